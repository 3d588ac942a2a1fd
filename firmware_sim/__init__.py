"""Replay of logbooks against real builds of the device core."""

from hums.api import attach as _attach

__getattr__, __dir__, __all__ = _attach(__name__, __file__)
