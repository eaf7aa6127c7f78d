"""Try a module on a few records before serving it, and choose how to run it."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor, nn

from ._engine import Engine, Witness, alike
from ._losses import OneRecord, length
from ._random import fresh_key
from ._records import Example, map_tree
from ._state import StateError

_RECORDS = 8
_MOST_ROWS, _MOST_BYTES = 64, 16 << 20  # of the gradients that are computed at once
_MOST_SECONDS = 1.0  # for those gradients, since flclient hears nothing meanwhile


def refuse_batch_statistics(module: nn.Module) -> None:
    for name, layer in module.named_modules():
        running = bool(getattr(layer, "track_running_stats", False))
        if isinstance(layer, nn.modules.batchnorm._BatchNorm) or running:
            if layer.training or not running:
                raise ValueError(
                    f"layer {name!r} ({type(layer).__name__}) keeps statistics across records; "
                    "use GroupNorm or LayerNorm, or freeze pretrained statistics with eval()")


class Trial:
    """Making one raises if the module cannot be served."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        count = min(_RECORDS, len(engine.records))
        # Spread over the data, since neighbouring records are often alike.
        self._indices = [i * len(engine.records) // count for i in range(count)]
        self._examples = self._working(self._read())
        self._draws_elsewhere = any(map(self._draws_from_others, self._examples))
        self.repeats = self._repeats()
        started = time.process_time()
        self._singly(self._examples)
        self._seconds = max(time.process_time() - started, 1e-6) / len(self._examples)
        self.rows = max(1, min(_MOST_ROWS, _MOST_BYTES // (4 * engine.width),
                               int(_MOST_SECONDS / self._seconds)))

    def _read(self) -> list[Example]:
        engine = self._engine
        examples, errors = [], []
        for index in self._indices:
            try:
                examples.append(engine.example(index))
            except Exception as error:
                errors.append(error)
        if not examples:
            raise errors[0] if errors else ValueError("there are no records")
        engine.generators.find()  # only now, since reading may have made some
        return examples

    def _working(self, examples: list[Example]) -> list[Example]:
        """Return the examples that the module accepts, and make the first of them the witness."""
        engine = self._engine
        working, errors = [], []
        for example in examples:
            try:
                form = engine.one(example, torch.empty(engine.width))
            except StateError:
                raise
            except Exception as error:
                errors.append(error)
            else:
                working.append(example)
                engine.witness = engine.witness or Witness(example, form)
        if not working:
            raise errors[0]
        return working

    def _singly(self, examples: list[Example], key: bytes | None = None) -> Tensor:
        rows = torch.empty(len(examples), self._engine.width)
        for example, row in zip(examples, rows):
            self._engine.one(example, row, key)
        return rows

    def _draws_from_others(self, example: Example) -> bool:
        """Say whether a pass draws from any generator but PyTorch's default one."""
        generators, key = self._engine.generators, fresh_key()
        generators.reseed(key)
        before = generators.other_states()
        self._singly([example], key)
        return generators.other_states() != before

    def _repeats(self) -> bool:
        """Say whether the same seeds give the same gradients, with the records in any order.

        If not, there is a generator or some state that cannot be seen from here.
        """
        key, results = fresh_key(), []
        for indices in (self._indices, self._indices[::-1]):
            rows = {}
            for index in indices:
                rows[index] = torch.full((self._engine.width,), math.nan)
                try:
                    for example in filter(None, self._engine.read([index], key)):
                        self._engine.one(example, rows[index], key)
                except StateError:
                    raise
                except Exception:
                    continue  # flclient's survey tells of it
            results.append(rows)
        return all(alike(results[0][index], results[1][index], 1e-4) for index in self._indices)

    def choose_batching(self, insist: bool) -> str:
        """Give the engine the fastest batching that passes the check. Return why there is none."""
        engine, gradients = self._engine, self._engine.gradients
        if self.rows == 1:
            return "the module is too large to gain from it"
        if not self.repeats:
            return "its gradients cannot be repeated, so they cannot be checked"
        start = engine.weights()
        fastest, reason = math.inf if insist else self._seconds * self.rows, "it is no faster"
        try:
            for mode in (gradients.patched, gradients.plain):
                # At the start, an adapter's zeros would hide most of the module from the check.
                # A second try allows for rounding that tips a maximum or a ReLU.
                for _ in range(2):
                    engine.load(start + 0.02 * torch.randn_like(start))
                    if not (fault := self._fault(mode)):
                        break
                if fault:
                    reason = fault
                elif (seconds := self._time(mode)) < fastest:
                    engine.batching, fastest = mode, seconds
                if not gradients.patched.convolved:  # the two are then the same
                    break
        finally:
            engine.load(start)
        return "" if engine.batching else reason

    def _fault(self, mode: OneRecord) -> str:
        """Compare batched gradients with single ones, and return what is wrong."""
        engine, generators, key = self._engine, self._engine.generators, fresh_key()
        examples = (self._examples * 2)[:max(2, min(self.rows, len(self._examples)))]

        def together(examples: list[Example], randomness: str) -> Tensor:
            rows = torch.empty(len(examples), engine.width)
            engine.several(examples, rows, mode, randomness, key)
            return rows

        try:
            generators.reseed(key)
            defaults = generators.default_states()
            expected = self._singly(examples, key)
            # vmap would share such a draw among the records, or deal it out by their places.
            if (self._draws_elsewhere or generators.seeded_by_script()
                    or engine.gradients.plain.own_generator):
                return "it draws random numbers that vmap cannot keep apart"
            is_random = generators.default_states() != defaults
            randomness = "same" if is_random else "error"
            if not self._match(together(examples, randomness), expected):
                return "vmap gives other gradients"
            spoilt = Example(*map_tree(_spoil, examples[0]))
            if not self._match(together([spoilt, *examples[1:]], randomness)[1:], expected[1:]):
                return "under vmap, one record's NaN reaches the others"
            if is_random:
                copies = together([examples[0]] * max(2, min(self.rows, 16)), "different")
                if all(alike(copies[0], row, 1e-5) for row in copies[1:]):
                    return "vmap gives every record the same random numbers"
        except Exception as error:
            return f"vmap cannot run it ({str(error).splitlines()[0][:120] if str(error) else ''})"
        return ""

    def _match(self, got: Tensor, expected: Tensor) -> bool:
        sizes = self._engine.gradients.sizes
        finite = [(a, b) for a, b in zip(got, expected) if b.isfinite().all()]
        return bool(finite) and all(
            alike(mine, theirs, 1e-3, floor=1e-5 * length(b))
            for a, b in finite
            for mine, theirs in zip(torch.split(a, sizes), torch.split(b, sizes)))

    def _time(self, mode: OneRecord) -> float:
        examples = (self._examples * self.rows)[:self.rows]
        run = partial(self._engine.several, examples, torch.empty(self.rows, self._engine.width),
                      mode)
        try:
            return min(_seconds(run) for _ in range(2))
        except Exception:  # such as too little memory
            return math.inf


def _seconds(run: Callable[[], None]) -> float:
    started = time.process_time()
    run()
    return time.process_time() - started


def _spoil(leaf: object) -> object:
    return leaf * math.nan if isinstance(leaf, Tensor) and leaf.is_floating_point() else leaf
