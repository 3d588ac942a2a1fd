"""Synthetic fleets, and replay of logbooks against real builds of the device core."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
