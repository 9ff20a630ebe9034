"""Exported names whose modules are slow to import, or need what may not be installed."""

import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any


def on_first_use(package: str) -> Callable[[str], Any]:
    """A `__getattr__` for `package`, which does the imports under its `if TYPE_CHECKING` late."""

    def find(name: str) -> Any:
        if name not in sys.modules[package].__all__:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(import_module(f".{_homes(package)[name]}", package), name)

    return find


@cache
def _homes(package: str) -> dict[str, str | None]:
    import ast
    import inspect

    nodes = ast.walk(ast.parse(inspect.getsource(sys.modules[package])))
    imports = (node for node in nodes if isinstance(node, ast.ImportFrom))
    return {alias.name: node.module for node in imports for alias in node.names}
