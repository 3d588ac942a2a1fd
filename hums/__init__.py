"""Health and usage monitoring for cooled thermal cameras.

The public API is what this package, `hums.fit`, `hums.maintenance` and `firmware_sim` list in `__all__`,
with the classes of `hums.model` and `hums.laws`.
"""

import lazy_loader

# Names come from __init__.pyi and load on first use, which keeps `hums --help` quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
