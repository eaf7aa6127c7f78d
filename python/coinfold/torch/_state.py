"""See what a pass has changed in a module, and undo it.

What one record leaves behind would reach the gradients of the next, and so move an upload by
more than the clip. A snapshot covers all that Python can reach from the module and the loss:
tensors, arrays, containers, attributes, and the closures, globals and classes of the script's code.
In each of the script's own files it also sees any global being assigned, whoever assigns it.
"""

from __future__ import annotations

import array
import ctypes
import functools
import io
import logging
import operator
import sys
import threading
import types
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator, MutableMapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from ._scripts import is_own_function, is_own_module, names_in, own_modules
from ._weights import raw_bytes

# Larger tensors are not copied. PyTorch's count of writes to them is read after each pass, and
# their checksum after each request.
_LARGE_PARAMETER, _LARGE_BUFFER = 1 << 20, 1 << 24

_ABSENT = object()
_IGNORED = (logging.Logger, logging.Handler, io.IOBase, threading.Thread,
            str, bytes, int, float, type(None))


class StateError(ValueError):
    """The module carries something from one record to the next."""

    def __init__(self, path: str) -> None:
        super().__init__(
            f"{path} changes in a forward or backward pass, so one record could move the "
            "gradients of others, which voids the privacy guarantee; remove that state, or "
            "freeze it, as eval() does for a normalisation layer")


class Change(NamedTuple):
    path: str
    registered: bool  # a parameter or a buffer, rather than a plain attribute


class _References:
    """Which objects a container holds. ``view`` follows the container as it changes."""

    def __init__(self, path: str, view: Iterable[object], undo: Callable[[], None], *,
                 names: Sequence[object] = (), registered: bool = False) -> None:
        self.path, self.view, self.undo = path, view, undo
        self.names, self.registered = names, registered
        self.saved = list(view)

    def change(self) -> Change | None:
        now = list(self.view)
        if _identical(now, self.saved):
            return None
        names = [f".{name}" for name, before, after in zip(self.names, self.saved, now)
                 if before is not after]
        return Change(self.path + "".join(names[:1]), self.registered)


class _Slots:
    """A view of values that no container holds, such as closure cells."""

    def __init__(self, read: Callable[[], Iterable[object]]) -> None:
        self._read = read

    def __iter__(self) -> Iterator[object]:
        return iter(self._read())


class _Values:
    """The contents of a tensor."""

    def __init__(self, path: str, tensor: Tensor, registered: bool) -> None:
        self.change, self.tensor = Change(path, registered), tensor
        limit = _LARGE_PARAMETER if isinstance(tensor, nn.Parameter) else _LARGE_BUFFER
        self._size = tensor.numel() * tensor.element_size()
        self.large = self._size > limit
        self._direct = (tensor.device.type == "cpu" and tensor.layout == torch.strided
                        and tensor.is_contiguous() and self._size > 0)
        self.save()

    def save(self) -> None:
        self._alias, self._form = self.tensor.data, self._read_form()
        if self.large:
            self._checksum = zlib.crc32(self._read())
        else:
            self._copy, self._bytes = self._alias.clone(), bytearray(self._read())

    def _read_form(self) -> tuple[object, ...]:
        tensor = self.tensor
        return (tensor.shape, tensor.dtype, tensor.requires_grad,
                self._direct and (tensor.data_ptr(), tensor.stride()),
                self.large and tensor._version)

    def _read(self) -> bytes | memoryview:
        if self._direct:  # Tensor.numpy would forbid the module to resize the tensor
            return memoryview((ctypes.c_char * self._size).from_address(self.tensor.data_ptr()))
        return raw_bytes(self.tensor)

    def changed(self) -> bool:
        return self._read_form() != self._form or not (self.large or self._bytes == self._read())

    def checksum_changed(self) -> bool:
        return self.changed() or zlib.crc32(self._read()) != self._checksum

    def may_be_stale(self) -> bool:
        """Say whether a write to another tensor may have reached this one's memory."""
        return not isinstance(self.tensor, nn.Parameter) if self.large else self.changed()

    def undo(self) -> None:
        if self.large:
            raise StateError(self.change.path)
        self.tensor.data = self._alias.copy_(self._copy)
        self.tensor.requires_grad = bool(self._form[2])
        self.save()


class _Bytes:
    """The contents of a NumPy array or of one of Python's."""

    large = False

    def __init__(self, path: str, read: Callable[[], bytes],
                 prepare_undo: Callable[[], Callable[[], None]]) -> None:
        self.change, self._read, self._prepare_undo = Change(path, False), read, prepare_undo
        self.save()

    def save(self) -> None:
        self._saved, self.undo = self._read(), self._prepare_undo()

    def changed(self) -> bool:
        return self._read() != self._saved

    may_be_stale = changed


class Snapshot:
    """The state of a module and its loss when this was made."""

    def __init__(self, module: nn.Module, loss: object) -> None:
        self._references: list[_References] = []
        self._contents: list[_Values | _Bytes] = []
        self._seen: dict[int, object] = {}
        for name, tensor in chain(module.named_parameters(), module.named_buffers()):
            self._seen[id(tensor)] = tensor
            self._contents.append(_Values(f"module.{name}", tensor, registered=True))
        self._modules = own_modules()
        self._reached: dict[types.ModuleType, set[str]] = {}  # with the globals that are followed
        self._named: set[str] = set()  # the attributes that the script's functions name
        self._references += [_globals(name, vars(each)) for name, each in self._modules.items()]
        self._references.append(_imports())
        waiting: deque[tuple[str, object]] = deque([("module", module), ("loss", loss)])
        while waiting:
            path, value = waiting.popleft()
            if not isinstance(value, _IGNORED) and id(value) not in self._seen:
                self._seen[id(value)] = value
                waiting.extend(self._watch(path, value))
            if not waiting:
                waiting.extend(self._named_globals())
        self._views = [each.view for each in self._references]
        self._saved = list(chain.from_iterable(self._views))

    def changes(self) -> list[Change]:
        found = [each.change for each in self._contents if each.changed()]
        if not _identical(list(chain.from_iterable(self._views)), self._saved):
            found += filter(None, (each.change() for each in self._references))
        return found

    def undo(self) -> None:
        """Put everything back, or raise StateError."""
        for references in self._references:
            if references.change():
                references.undo()
        for contents in self._contents:
            if contents.changed():
                contents.undo()
        self._saved = list(chain.from_iterable(self._views))  # a set may come back reordered
        for references in self._references:
            references.saved = list(references.view)

    def accept(self, tensors: Iterable[Tensor]) -> None:
        """Take the present values of these tensors as the right ones, and of all views of them."""
        chosen = set(map(id, tensors))
        for each in self._contents:
            if isinstance(each, _Values) and id(each.tensor) in chosen or each.may_be_stale():
                each.save()

    def check_large_tensors(self) -> None:
        for each in self._contents:
            if isinstance(each, _Values) and each.large and each.checksum_changed():
                raise StateError(each.change.path)

    def _watch(self, path: str, value: object) -> Iterator[tuple[str, object]]:
        """Watch what the value holds itself, and yield what it refers to."""
        if isinstance(value, Tensor):
            self._contents.append(_Values(path, value, registered=False))
        elif isinstance(value, np.ndarray):
            if value.flags.writeable:
                held = value
                self._contents.append(_Bytes(
                    path, held.tobytes, lambda: functools.partial(np.copyto, held, held.copy())))
        elif isinstance(value, (bytearray, array.array)):
            undo = functools.partial(value.__setitem__, slice(None), value[:])
            self._contents.append(_Bytes(path, functools.partial(bytes, value), lambda: undo))
        elif isinstance(value, types.ModuleType):
            if is_own_module(value):
                self._reached[value] = set()
        elif isinstance(value, dict):
            yield from self._watch_dictionary(path, value)
        elif isinstance(value, (list, deque, set, tuple, frozenset)):
            if not isinstance(value, (tuple, frozenset)):
                refill = functools.partial(_refill, value, list(value))
                self._references.append(_References(path, value, refill))
            yield from ((f"{path}[{i}]", item) for i, item in enumerate(value))
        elif isinstance(value, types.FunctionType):
            yield from self._watch_function(value)
        elif isinstance(value, type):
            yield from self._watch_class(value)
        else:
            yield from self._watch_object(path, value)

    def _watch_dictionary(self, path: str, value: MutableMapping[object, object]
                          ) -> Iterator[tuple[str, object]]:
        owner, _, last = path.rpartition(".")
        registered = last in ("_parameters", "_buffers")
        path = owner if registered or last in ("_modules", "__dict__") else path
        saved = dict(value)

        def undo() -> None:
            value.clear()
            for key, item in saved.items():
                value[key] = item

        self._references.append(
            _References(path, value.values(), undo, names=list(saved), registered=registered))
        if saved:
            self._references.append(_References(path, value.keys(), undo, registered=registered))
        return ((f"{path}.{key}", item) for key, item in saved.items())

    def _watch_object(self, path: str, value: object) -> Iterator[tuple[str, object]]:
        if isinstance(value, types.MethodType):
            yield from [(path, value.__self__), (path, value.__func__)]
        elif isinstance(value, (staticmethod, classmethod)):
            yield path, value.__func__
        elif isinstance(value, property):
            yield from [(path, value.fget), (path, value.fset)]
        elif isinstance(value, functools.partial):
            yield from [(path, value.func), (path, value.args), (path, value.keywords)]
        elif isinstance(value, nn.Module) and hasattr(value, "_c"):  # TorchScript, bound in C++
            self._contents.append(_scripted(path, value))
        else:
            if isinstance(getattr(value, "__dict__", None), dict):
                yield f"{path}.__dict__", vars(value)
            slots = [name for kind in type(value).__mro__ if "__slots__" in vars(kind)
                     for name, member in vars(kind).items()
                     if isinstance(member, types.MemberDescriptorType)]
            yield from self._watch_attributes(path, value, slots)
            yield path, type(value)

    def _watch_attributes(self, path: str, owner: object, names: list[str]
                          ) -> Iterator[tuple[str, object]]:
        def read() -> list[object]:
            return [_attribute(owner, name) for name in names]

        def undo() -> None:
            for name, before, now in zip(names, saved, read()):
                if before is _ABSENT and now is not _ABSENT:
                    delattr(owner, name)
                elif before is not now:
                    setattr(owner, name, before)

        saved = read()
        if names:
            self._references.append(_References(path, _Slots(read), undo, names=names))
        return ((f"{path}.{name}", item) for name, item in zip(names, saved))

    def _watch_class(self, kind: type) -> Iterator[tuple[str, object]]:
        methods = [each.__func__ if isinstance(each, staticmethod) else each
                   for each in vars(kind).values()]
        if kind.__module__ not in self._modules and not any(map(is_own_function, methods)):
            return
        saved = dict(vars(kind))

        def undo() -> None:
            for name in vars(kind).keys() - saved.keys():
                delattr(kind, name)
            for name, before in saved.items():
                if vars(kind).get(name, _ABSENT) is not before:
                    setattr(kind, name, before)

        self._references.append(
            _References(kind.__name__, vars(kind).values(), undo, names=list(saved)))
        # What only the constructor names, such as the records, is not the state of a pass.
        yield from ((f"{kind.__name__}.{name}", item) for name, item in saved.items()
                    if name != "__init__")
        yield from ((base.__name__, base) for base in kind.__bases__)

    def _watch_function(self, function: types.FunctionType) -> Iterator[tuple[str, object]]:
        path = function.__qualname__
        yield f"{path}.__dict__", vars(function)  # which holds what a decorator wraps
        if not is_own_function(function):
            return
        yield from [(path, function.__defaults__), (path, function.__kwdefaults__)]
        for name, cell in zip(function.__code__.co_freevars, function.__closure__ or ()):
            if id(cell) not in self._seen:
                self._seen[id(cell)] = cell
                yield from self._watch_attributes(name, cell, ["cell_contents"])
        scope = _Scope(function.__globals__)
        names = sorted(set(names_in(function.__code__, "_GLOBAL")))
        yield from self._watch_attributes(function.__module__, scope, names)
        self._named.update(names_in(function.__code__, "_ATTR", "_METHOD", "_CONST", "IMPORT_"))
        imported = set(names_in(function.__code__, "IMPORT_"))
        yield from ((name, module) for name, module in self._modules.items()
                    if name.rpartition(".")[2] in imported)

    def _named_globals(self) -> Iterator[tuple[str, object]]:
        """Yield what a pass may take from the script's modules. The rest may be its records."""
        for module, followed in self._reached.items():
            for name in sorted(self._named.intersection(vars(module)) - followed):
                followed.add(name)
                if not name.startswith("__"):
                    yield f"{module.__name__}.{name}", vars(module)[name]


class _Scope:
    """A Python module's globals, as attributes."""

    def __init__(self, names: dict[str, object]) -> None:
        self.__dict__ = names


def _globals(path: str, scope: dict[str, object]) -> _References:
    """Watch which objects a Python module's globals are."""
    def undo() -> None:
        for name in scope.keys() - saved.keys():
            del scope[name]
        scope.update(saved)

    scope.setdefault("__warningregistry__", {})  # or else a first warning would add it
    saved = dict(scope)
    return _References(path, scope.values(), undo, names=list(saved))


def _imports() -> _References:
    """Watch for files of the script's that a pass imports. Forgetting one drops its state."""
    known = set(sys.modules)

    def new() -> list[str]:
        names = sys.modules.keys() - known if len(sys.modules) != len(known) else set()
        known.update(name for name in names if not is_own_module(sys.modules[name]))
        return sorted(names - known)

    def undo() -> None:
        for name in new():
            del sys.modules[name]

    return _References("a file that is imported within a function", _Slots(new), undo)


def _scripted(path: str, module: nn.Module) -> _Bytes:
    held = [*module.parameters(), *module.buffers()]  # so that no new tensor takes their place

    def read() -> bytes:
        now = chain(module.parameters(), module.buffers())
        return bytes(a.data_ptr() == b.data_ptr() for a, b in zip(held, now))

    def undo() -> None:
        raise StateError(path)

    return _Bytes(path, read, lambda: undo)


def _attribute(owner: object, name: str) -> object:
    try:
        return getattr(owner, name, _ABSENT)
    except ValueError:  # an empty closure cell
        return _ABSENT


def _identical(now: list[object], saved: list[object]) -> bool:
    return len(now) == len(saved) and all(map(operator.is_, now, saved))


def _refill(container: list[object] | deque[object] | set[object], items: list[object]) -> None:
    container.clear()
    if isinstance(container, set):
        container.update(items)
    else:
        container.extend(items)
