"""Tell the script's own code, with the files that it imports, from installed libraries."""

from __future__ import annotations

import dis
import sys
import sysconfig
import types
from collections.abc import Iterator

_LIBRARIES = ("<frozen", *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")))
_TRUSTED = ("coinfold", "numpy", "torch")  # wherever they are installed


def _is_own(module: object, file: str) -> bool:
    return not (file.startswith(_LIBRARIES) or "site-packages" in file or "dist-packages" in file
                or str(module).partition(".")[0] in _TRUSTED)


def is_own_function(function: object) -> bool:
    return (isinstance(function, types.FunctionType)
            and _is_own(function.__module__, function.__code__.co_filename))


def is_own_module(module: object) -> bool:
    if not issubclass(type(module), types.ModuleType):
        return False
    names = object.__getattribute__(module, "__dict__")  # getattr would wake a lazy module
    name, file = names.get("__name__"), names.get("__file__")
    if file:
        return str(file).endswith(".py") and _is_own(name, str(file))
    # The text of python -c has no file, and nor has a package without __init__.py.
    return name == "__main__" or any(_is_own(name, each) for each in names.get("__path__") or ())


def own_modules() -> dict[str, types.ModuleType]:
    return {name: module for name, module in list(sys.modules.items()) if is_own_module(module)}


def names_in(code: types.CodeType, *operations: str) -> Iterator[str]:
    """Yield the names that the code, or any within it, gives to operations with these words."""
    for step in dis.get_instructions(code):
        if isinstance(step.argval, types.CodeType):
            yield from names_in(step.argval, *operations)
        elif isinstance(step.argval, str) and any(each in step.opname for each in operations):
            yield from step.argval.split(".")
