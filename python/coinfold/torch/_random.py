"""Reseed every generator in the process.

Under a seed that the script chose, a record's dropout mask follows from its place in the batch.
Removing one record then changes the gradients of all that come after it.
"""

from __future__ import annotations

import gc
import hashlib
import os
import pickle
import random
from itertools import compress, filterfalse
from typing import Union

import numpy as np
import torch

_Generator = Union[torch.Generator, random.Random, np.random.RandomState, np.random.BitGenerator]
_KINDS = (torch.Generator, random.Random, np.random.RandomState, np.random.BitGenerator)

# PyTorch's CPU generator is a Mersenne Twister, of whose seed it uses only 32 bits. Its saved
# state has the twister's 624 words, eight bytes each, at this place.
_STATE_SIZE, _WORDS = 5056, slice(24, 24 + 8 * 624)


def fresh_key() -> bytes:
    return os.urandom(32)


class Generators:
    """The generators of PyTorch, NumPy and Python."""

    def __init__(self) -> None:
        self._defaults: list[torch.Generator] = []
        self._others: list[_Generator] = []
        self._seed = 0

    def find(self) -> None:
        """Take in all that exist now, wherever the process keeps them."""
        found = _find()
        inner = {id(getattr(each, "_bit_generator", None)) for each in found}
        self._defaults = [torch.default_generator, *torch.cuda.default_generators]
        self._others = [each for each in found if id(each) not in inner
                        and not isinstance(each, random.SystemRandom)
                        and not any(each is default for default in self._defaults)]

    def reseed(self, key: bytes | None = None) -> None:
        """Reseed from the operating system, or from a key so that a pass can be repeated."""
        key = key or fresh_key()
        for number, generator in enumerate([*self._defaults, *self._others]):
            _reseed(generator, key + number.to_bytes(4, "little"))
        if hasattr(torch, "mps") and torch.backends.mps.is_available():
            getattr(torch, "mps").manual_seed(int.from_bytes(key[:7], "little"))
        self._seed = torch.initial_seed()

    def seeded_by_script(self) -> bool:
        """Say whether the script has seeded PyTorch since :meth:`reseed`."""
        return torch.initial_seed() != self._seed

    def default_states(self) -> list[bytes]:
        return [_state(generator) for generator in self._defaults]

    def other_states(self) -> list[bytes]:
        return [_state(generator) for generator in self._others]


def _find() -> list[_Generator]:
    found: dict[int, _Generator] = {}
    level = [*gc.get_referents(*gc.get_objects()), getattr(random.random, "__self__"),
             getattr(np.random.rand, "__self__", None)]
    while level:
        types = list(map(type, level))
        kinds = {kind for kind in set(types) if issubclass(kind, _KINDS)}
        found.update((id(each), each) for each in compress(level, map(kinds.__contains__, types)))
        # The collector lists no dictionary or tuple that holds only what cannot form a cycle.
        plain = compress(level, map({dict, tuple}.__contains__, types))
        level = gc.get_referents(*filterfalse(gc.is_tracked, plain))
    return list(found.values())


def _reseed(generator: _Generator, key: bytes) -> None:
    source = hashlib.shake_128(key)
    seed = source.digest(32)
    if isinstance(generator, torch.Generator):
        generator.manual_seed(int.from_bytes(seed[:7], "little"))
        state = generator.get_state()
        if len(state) == _STATE_SIZE:
            words = np.frombuffer(source.digest(32 + 4 * 624)[32:], np.uint32)
            state.numpy()[_WORDS].view(np.uint64)[:] = words
            generator.set_state(state)
    elif isinstance(generator, random.Random):
        generator.seed(int.from_bytes(seed, "little"))
    elif isinstance(generator, np.random.RandomState):
        generator.seed(np.frombuffer(seed, np.uint32))
    else:
        generator.state = type(generator)(int.from_bytes(seed, "little")).state


def _state(generator: _Generator) -> bytes:
    if isinstance(generator, torch.Generator):
        return bytes(generator.get_state().numpy().tobytes())
    if isinstance(generator, random.Random):
        return pickle.dumps(generator.getstate())
    if isinstance(generator, np.random.RandomState):
        return pickle.dumps(generator.get_state(legacy=False))
    return pickle.dumps(generator.state)
