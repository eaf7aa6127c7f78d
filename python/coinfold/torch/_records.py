"""Turn the script's records into a module's arguments."""

from __future__ import annotations

import hashlib
import inspect
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
import torch
from torch import Tensor, nn

from .._cells import _code_key, _fold, is_no_number, text
from ._channel import Task
from ._weights import raw_bytes

# Tensors, in tuples and dictionaries to any depth. Text and None may stand among them.
Tree = Any

_LABEL_KEYS = ("label", "labels", "target", "targets")


class Records(Protocol):
    """Records by index, such as a ``TensorDataset``. Each is its inputs and then its label."""

    def __len__(self) -> int: ...

    def __getitem__(self, index: int, /) -> object: ...


class Fed:
    """The records that flclient sends with a request. Made-up ones stand in for them at first."""

    def __init__(self, task: Task) -> None:
        if not task["input"] or not task.get("surveys"):
            raise ValueError("flclient cannot read this task's records; give them to serve()")
        self._width, self._classes = math.prod(task["input"]), bool(task["data"].get("classes"))
        self._rows = torch.cat([torch.rand(8, self._width), torch.arange(8)[:, None] % 2], dim=1)

    def take(self, payload: bytes) -> None:
        rows = np.frombuffer(payload, "<f4").astype(np.float32).reshape(-1, self._width + 1)
        self._rows = torch.from_numpy(rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: int, /) -> object:
        label = self._rows[index, -1]
        return self._rows[index, :-1], label.long() if self._classes else label


class Example(NamedTuple):
    inputs: Tree
    label: Tree


class Form(NamedTuple):
    """A way to present inputs. Only trying the module shows which one it wants."""

    integers: bool  # keep integers, as for an embedding, rather than make them floats
    channel: bool  # give a record of two dimensions a channel, as for an image


def map_tree(function: Callable[..., object], *trees: Tree) -> Tree:
    """Apply the function to the leaves at the same place in each tree. All have one layout."""
    first = trees[0]
    if not isinstance(first, (tuple, dict)):
        return function(*trees)
    if isinstance(first, dict):
        return {key: map_tree(function, *(tree[key] for tree in trees)) for key in first}
    return _like(first, [map_tree(function, *parts) for parts in zip(*trees)])


def _like(model: object, parts: list[Tree]) -> Tree:
    """Return the parts as a tuple, with the model's field names if it has any."""
    return getattr(model, "_make", tuple)(parts)


def layout(example: Example) -> str:
    """Describe all of a record but its numbers: its parts in their order, with types and shapes."""
    return repr(map_tree(
        lambda leaf: (leaf.dtype, leaf.shape) if isinstance(leaf, Tensor) else type(leaf), example))


def blank(example: Example) -> Example:
    """Make up a record of zeros and empty text, which follows from the example's layout alone."""
    return Example(*map_tree(
        lambda leaf: torch.zeros_like(leaf) if isinstance(leaf, Tensor) else type(leaf)(), example))


def digest(example: Example) -> bytes:
    """Hash a record's own values and label."""
    hashed = hashlib.sha256()

    def add(leaf: object) -> None:
        if isinstance(leaf, Tensor):
            hashed.update(f"{leaf.dtype}{list(leaf.shape)}".encode() + raw_bytes(leaf))
        else:
            hashed.update(repr(leaf).encode())

    map_tree(add, example)
    return hashed.digest()


def person_digests(persons: Iterable[object], records: Records | None) -> list[bytes]:
    """Hash each identifier as a table's cell, so that 7 is 7.0. A gap gives zeros."""
    if records is None:
        raise ValueError("persons needs records; without them flclient reads the task's own "
                         "column of identifiers, so leave persons out")
    # Iterating over a pandas column would widen its floats, and hide that they are rounded.
    digests = [_person_digest(each) for each in getattr(persons, "array", persons)]
    if len(digests) != len(records):
        raise ValueError(f"persons has {len(digests)} identifiers for {len(records)} records; "
                         "give one for each, in their order")
    return digests


def _person_digest(identifier: Any) -> bytes:
    step = 0.0
    if isinstance(identifier, Tensor):
        step = torch.finfo(identifier.dtype).eps if identifier.is_floating_point() else 0
        identifier = identifier.item()
    elif isinstance(identifier, (float, np.floating)):
        step = float(np.finfo(type(identifier)).eps)
    cell = text(identifier)
    if is_no_number(cell):
        return bytes(32)
    if step and abs(identifier) * step >= 2:
        raise ValueError("an identifier is too long for its type of float, so different persons "
                         "may have been rounded to one; give integers or text")
    key = _fold(cell) if any(map(str.isalpha, cell)) else _code_key(cell)
    return hashlib.sha256(key.encode()).digest()


class Reader:
    """Reads records for one module and one task."""

    def __init__(self, module: nn.Module, task: Task, normalise: bool) -> None:
        self._module, self._task = module, task
        like = next((each for each in module.parameters() if each.requires_grad), torch.zeros(0))
        self._dtype, self._device = like.dtype, like.device
        self._mean = torch.tensor(task["mean"])[:, None]
        self._deviation = torch.tensor(task["deviation"])[:, None]
        self._normalises = normalise and bool(
            task["divisor"] != 1 or self._mean.any() or (self._deviation != 1).any())
        self._signature = _signature(module)
        positional = [each for each in self._signature.parameters.values()
                      if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)]
        self._takes = max(1, len(positional))
        self._needs = sum(each.default is each.empty for each in positional)
        self._takes_any = any(each.kind == each.VAR_POSITIONAL
                              for each in self._signature.parameters.values())

    def forms(self, example: Example) -> list[Form]:
        """Return the forms to try, the likeliest first. They follow from the layout alone."""
        plain = isinstance(example.inputs, Tensor)
        # Bytes are usually pixels, and wider integers usually tokens.
        integers = [False, True] if plain and example.inputs.element_size() < 4 else [True, False]
        if plain and (self._normalises or example.inputs.is_floating_point()):
            integers = [False]
        channels = [True, False] if plain and len(self._task["input"] or ()) == 2 else [True]
        return [Form(keep, channel) for channel in channels for keep in integers]

    def example(self, record: object) -> Example:
        """Split a record into inputs and label, and make tensors of its numbers."""
        if isinstance(record, Mapping):
            key = next((key for key in _LABEL_KEYS if key in record), None)
            if key is None:
                raise ValueError("a record that is a dictionary needs one of the keys "
                                 + ", ".join(_LABEL_KEYS))
            inputs: object = {name: value for name, value in record.items() if name != key}
            return Example(_tensors(inputs), _tensors(record[key]))
        if not isinstance(record, (tuple, list)) or len(record) < 2:
            raise ValueError("a record must be a tuple of inputs and label, or a dictionary")
        count = len(record) - 1 if self._takes_any else min(len(record) - 1, self._takes)
        inputs, targets = (record[0] if count == 1 else record[:count]), record[count:]
        separate = count > 1 or self._needs > 1
        label = (_tensors(targets[0]) if len(targets) == 1
                 else tuple(_tensors(target) for target in targets))
        if separate and isinstance(inputs, (tuple, list)):
            return Example(tuple(_tensors(part) for part in inputs), label)
        return Example(_tensors(inputs), label)

    def stack(self, examples: Sequence[Example], form: Form) -> Example:
        """Copy examples of one layout into tensors whose first index gives each, as a batch."""
        inputs, label = map_tree(_stack, *examples)
        if isinstance(inputs, Tensor):
            inputs = self._fit(inputs, form.channel)
        return Example(map_tree(lambda leaf: self._move(leaf, form.integers), inputs),
                       map_tree(lambda leaf: self._move(leaf, True), label))

    def one(self, example: Example, form: Form) -> Example:
        return Example(*map_tree(lambda leaf: leaf[0], self.stack([example], form)))

    def call(self, inputs: Tree) -> object:
        """Run the module, with a tuple or dictionary as its arguments if it takes them so."""
        if isinstance(inputs, tuple) and self._binds(*inputs):
            return self._module(*inputs)
        if isinstance(inputs, dict) and self._binds(**inputs):
            return self._module(**inputs)
        return self._module(inputs)

    def _binds(self, /, *args: object, **kwargs: object) -> bool:
        try:
            self._signature.bind(*args, **kwargs)
        except TypeError:
            return False
        return True

    def _move(self, leaf: object, integers: bool) -> object:
        if not isinstance(leaf, Tensor):
            return leaf
        if leaf.is_floating_point() or not integers:
            return leaf.to(self._device, self._dtype)
        return leaf.to(self._device, leaf.dtype if leaf.dtype == torch.bool else torch.int64)

    def _fit(self, stacked: Tensor, channel: bool) -> Tensor:
        """Normalise plain inputs, and give them the task's shape."""
        count, own, shape = len(stacked), list(stacked.shape[2:]), self._task["input"] or []
        if not shape:
            shape = own
        else:
            have, want = ([size for size in sizes if size != 1] for sizes in (own, shape))
            same_size = math.prod(own) == math.prod(shape)
            if not same_size and len(own) == len(shape) and not self._task.get("layered"):
                shape = own  # a sequence of another length
            elif not same_size or (min(len(have), len(want)) > 1 and have != want):
                raise ValueError(f"a record has shape {own} but the task needs {shape}")
            if len(shape) == 2 and channel:
                shape = [1, *shape]
        if self._normalises:
            channels = stacked.cpu().reshape(count, max(len(self._mean), len(self._deviation)), -1)
            stacked = (channels / self._task["divisor"] - self._mean) / self._deviation
        return stacked.reshape(count, 1, *shape)


def _signature(module: nn.Module) -> inspect.Signature:
    try:
        return inspect.signature(module.forward)
    except ValueError:  # compiled code has none
        return inspect.signature(lambda *inputs: None)


def _tensors(value: object) -> Tree:
    if isinstance(value, Tensor):
        return value if value.layout == torch.strided else value.to_dense()
    if value is None or isinstance(value, (str, bytes)):
        return value
    if isinstance(value, Mapping):
        return {key: _tensors(part) for key, part in value.items()}
    if isinstance(value, (tuple, list)):
        parts = [_tensors(part) for part in value] if _is_structure(value) else None
        return torch.as_tensor(value) if parts is None else _like(value, parts)
    if isinstance(value, (bool, int, float)):
        return torch.as_tensor(value)
    return torch.from_numpy(np.array(value))


def _is_structure(parts: Sequence[object]) -> bool:
    """Tell a tuple of several inputs from the numbers of one, which may be in nested lists."""
    if hasattr(parts, "_make"):
        return True
    if all(isinstance(part, list) for part in parts) and isinstance(parts, list):
        return len({len(part) for part in parts}) > 1 or any(map(_is_structure, parts))
    return not all(isinstance(part, (int, float)) or getattr(part, "ndim", None) == 0
                   for part in parts)


def _stack(*leaves: object) -> object:
    tensors = [leaf.detach() for leaf in leaves if isinstance(leaf, Tensor)]
    if not tensors:
        return [leaf if leaf is None else [leaf] for leaf in leaves]
    return torch.stack(tensors).unsqueeze(1)
