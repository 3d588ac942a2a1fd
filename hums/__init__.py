"""Health and usage monitoring for cooled thermal cameras.

The public API is what this package, `hums.fit`, `hums.maintenance` and `firmware_sim` list in `__all__`,
with the classes of `hums.model` and `hums.laws`. Their functions take a path or a bundled name wherever
they take a model, tables or a fleet, and a path or a data frame wherever they take a reader's result.
"""

import time as _time

from hums.api import attach as _attach

__version__ = "0.2.0"

# The cache of tables stands aside if a source file is edited after this.
_IMPORTED_AT = _time.time()

# Names come from __init__.pyi and load on first use, which keeps `hums --help` quick.
__getattr__, __dir__, __all__ = _attach(__name__, __file__, ("fit", "laws", "maintenance", "model"))
