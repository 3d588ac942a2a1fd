"""The door of the public packages: their names load on first use, and their functions check arguments."""

import sys
from collections.abc import Callable
from importlib import import_module
from types import FunctionType, ModuleType
from typing import Any

import lazy_loader  # type: ignore[import-untyped]


def attach(
    package: str, file: str, modules: tuple[str, ...] = ()
) -> tuple[Callable[[str], Any], Callable[[], list[str]], list[str]]:
    """A package's `__getattr__`, `__dir__` and `__all__`, from its stub. `modules` are its public modules."""
    load, _, listed = lazy_loader.attach_stub(package, file)
    names = [name for name in listed if name not in modules]

    def attribute(name: str) -> Any:
        if name in modules:
            return import_module(f"{package}.{name}")
        value = load(name)
        if isinstance(value, FunctionType):
            value = import_module("hums.api.calls").public(value, package)
        if not isinstance(value, ModuleType):
            setattr(sys.modules[package], name, value)
        return value

    return attribute, lambda: sorted([*names, *modules]), names
