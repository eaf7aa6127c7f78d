"""Run a module on records, with the guards that keep each result to its own record.

How a record is read follows from it and the task alone; what the trial learns from other records
decides only whether several are taken at once.

Every pass starts from fresh randomness and from the same state. While records are being tried, a
module that changes its state is refused. In training, a refusal would show the aggregators that
the record which caused it was sampled, so the change is undone and that record counts as zero.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.utils.data import TensorDataset

from .._safetensors import Floats
from ._channel import Task
from ._gradients import Gradients
from ._losses import Loss, OneRecord, length, main_output, weigh
from ._random import Generators, fresh_key
from ._records import Example, Fed, Form, Reader, Records, blank, digest, layout
from ._state import Snapshot, StateError

_INFLUENCE_TESTS = 32  # for each attribute that passes write to
_INERT = (list, tuple, TensorDataset, Fed)  # records whose reading runs none of the script's code

_Pass = Callable[[Example, Tensor, Form], None]  # writes what it finds for a record into a row


def tell(message: str) -> None:
    print(f"coinfold.torch: {message}", file=sys.stderr, flush=True)


def alike(a: Tensor, b: Tensor, tolerance: float, floor: float = 0) -> bool:
    """Say whether two gradients differ only by rounding. All that are not finite count as zero."""
    if not (a.isfinite().all() and b.isfinite().all()):
        return not (a.isfinite().all() or b.isfinite().all())
    return length(a - b) <= tolerance * length(b) + floor


class Witness(NamedTuple):
    """A record that is known to work, and the form that it takes."""

    example: Example
    form: Form


class Engine:
    def __init__(self, module: nn.Module, parameters: list[Tensor], records: Records,
                 reader: Reader, loss: Loss, task: Task) -> None:
        self._class_weights, self._clip = task.get("class_weights"), task.get("clip", 1)
        self.records, self.reader = records, reader
        self.gradients = Gradients(module, parameters, reader, loss, task.get("clip"))
        self.width = sum(self.gradients.sizes)
        self.generators, self.snapshot = Generators(), Snapshot(module, loss)
        self.trying = True  # whether a refusal is safe, because no batch is secret yet
        self.forgiving = True  # whether a record that raises counts as zero
        self.batching: OneRecord | None = None
        self.witness: Witness | None = None
        self._inert, self._globals = type(records) in _INERT, Snapshot(nn.Module(), None)
        self._forms: dict[str, list[Form]] = {}  # by layout, for the present request
        self._tested: dict[str, int] = {}
        self._told: set[str] = set()

    def load(self, weights: Tensor) -> None:
        self._forms.clear()
        self.snapshot.undo()  # so that only what the weights change is accepted
        with torch.no_grad():
            for parameter, piece in zip(self.gradients.parameters,
                                        torch.split(weights, self.gradients.sizes)):
                parameter.copy_(piece.view(parameter.shape))
        self.snapshot.accept(self.gradients.parameters)

    def weights(self) -> Tensor:
        return torch.cat([each.detach().cpu().reshape(-1) for each in self.gradients.parameters])

    def read(self, indices: Sequence[int], key: bytes | None = None) -> list[Example | None]:
        """Return the records, with None for each that cannot be read."""
        examples: list[Example | None] = []
        for index in indices:
            if not self._inert:
                self.generators.reseed(key)
            try:
                examples.append(self.example(index))
            except Exception as error:
                self.forgive(error, index)
                examples.append(None)
        return examples

    def example(self, index: int) -> Example:
        """Read a record, and put back any global of the script's that this assigns."""
        try:
            return self.reader.example(self.records[index])
        finally:
            if not self._inert and (changes := self._globals.changes()):
                self._globals.undo()
                self._tell_once(f"reading a record changes {changes[0].path}, which is undone so "
                                "that it reaches no other; set it before serve()", "reading")

    def fill(self, indices: Sequence[int], into: Floats) -> None:
        """Write each record's gradient into a row, or NaN, which flclient counts as zero."""
        examples, rows = self.read(indices), torch.from_numpy(into)
        together = self._fill_together(examples, rows)
        for i, example in enumerate(examples):
            if example is None:
                rows[i] = math.nan
            elif not together:
                try:
                    self.one(example, rows[i])
                except StateError:
                    raise
                except Exception as error:
                    self.forgive(error, indices[i])
                    if self.witness is not None:  # if this fails too, the record is not to blame
                        self.one(self.witness.example, rows[i])
                    rows[i] = math.nan
            if example is not None and self._class_weights:
                weigh(rows[i], example.label, self._class_weights, self._clip)

    def _fill_together(self, examples: list[Example | None], rows: Tensor) -> bool:
        if self.batching is None or self.witness is None:
            return False
        try:
            self.several([each or self.witness.example for each in examples], rows, self.batching)
        except Exception:
            # Taken singly, the records show which is at fault. If that happened only when
            # certain records were sampled, the time of a round would tell.
            if self.trying:
                tell("the records cannot all be batched; taking them one at a time")
                self.batching = None
            return False
        return True

    def one(self, example: Example, row: Tensor, key: bytes | None = None) -> Form:
        """Write a record's gradient, and return the form that it took."""
        return self.attempt(self.snapshot, self.gradients.one, example, row, key)

    def attempt(self, snapshot: Snapshot, run: _Pass, example: Example, row: Tensor,
                key: bytes | None = None) -> Form:
        """Make a record's pass in the first of its forms that works, and return that."""
        forms = self._forms_of(snapshot, run, example, row)
        return self._first(snapshot, partial(run, example, row), forms, row, key)

    def _forms_of(self, snapshot: Snapshot, run: _Pass, example: Example, row: Tensor
                  ) -> list[Form]:
        """Return the form in which a made-up record of the same layout works, or else all."""
        forms = self.reader.forms(example)
        if len(forms) == 1:
            return forms
        if (known := layout(example)) not in self._forms:
            try:
                forms = [self._first(snapshot, partial(run, blank(example), row), forms, row)]
            except StateError:
                raise
            except Exception:
                pass  # the module needs real values, so each record must try for itself
            self._forms[known] = forms
        return self._forms[known]

    def _first(self, snapshot: Snapshot, run: Callable[[Form], None], forms: list[Form],
               row: Tensor, key: bytes | None = None) -> Form:
        errors = []
        for form in forms:
            try:
                self._guard(snapshot, partial(run, form), row, key)
                return form
            except StateError:
                raise
            except Exception as error:
                errors.append(error)
        raise errors[0]

    def several(self, examples: Sequence[Example], rows: Tensor, mode: OneRecord,
                randomness: str = "different", key: bytes | None = None) -> None:
        # Stacking would give every record one record's types, and its order of parts.
        if self.witness is None or set(map(layout, examples)) != {layout(self.witness.example)}:
            raise ValueError("the records differ in their parts, types or shapes")
        form = self._forms_of(self.snapshot, self.gradients.one, examples[0], rows[0])[0]
        self.generators.reseed(key)
        try:
            self.gradients.several(examples, rows, form, mode, randomness)
        finally:
            changes = self.snapshot.changes()
            if changes:
                self.snapshot.undo()
        for change in changes:
            if change.registered:
                raise StateError(change.path)

    def _guard(self, snapshot: Snapshot, run: Callable[[], None], row: Tensor,
               key: bytes | None = None) -> None:
        """Make one record's pass, and leave nothing of it behind."""
        self.generators.reseed(key)
        try:
            run()
        except Exception:
            snapshot.undo()
            raise
        changes = snapshot.changes()
        if not changes:
            return
        registered = [change.path for change in changes if change.registered]
        if self.trying and registered:
            raise StateError(registered[0])
        if self.trying and snapshot is self.snapshot:
            self._test_influence(changes[0].path, key or fresh_key())
        snapshot.undo()
        if registered:
            self._tell_once(f"{StateError(registered[0])}. The change is undone, and each record "
                            "that causes one counts as zero")
            row.fill_(math.nan)

    def _test_influence(self, path: str, key: bytes) -> None:
        """Refuse a changed attribute if it matters to the next pass, as a mere cache does not."""
        self._tested[path] = self._tested.get(path, 0) + 1
        if self.witness is None or self._tested[path] > _INFLUENCE_TESTS:
            return
        rows = torch.empty(2, self.width)
        for row in rows:
            self.generators.reseed(key)
            try:
                self.gradients.one(self.witness.example, row, self.witness.form)
            except Exception as error:
                raise StateError(path) from error
            self.snapshot.undo()
        if not alike(rows[0], rows[1], 1e-5):
            raise StateError(path)

    def digests(self, indices: Sequence[int]) -> list[bytes]:
        # Under a fixed key, a record with random augmentation reads the same at every start.
        return [digest(each or Example((), ())) for each in self.read(indices, key=b"digest")]

    def forgive(self, error: Exception, index: int) -> None:
        if not self.forgiving:
            raise error
        # In training the log must not say which records were sampled, nor quote them.
        kind = type(error).__name__
        self._tell_once(f"record {index} raises {kind}: {error}" if self.trying
                        else f"a record raised {kind}, and counts as zero", f"{kind}{self.trying}")

    def _tell_once(self, message: str, topic: str = "state") -> None:
        if topic not in self._told:
            self._told.add(topic)
            tell(message)


class Scorer:
    """While open, gives records' outputs and labels with the module in evaluation mode."""

    def __init__(self, engine: Engine, module: nn.Module, outputs: int) -> None:
        self._engine, self._module, self._outputs = engine, module, outputs

    def __enter__(self) -> Scorer:
        # Not by eval(), which some adapters override to merge themselves into the base.
        self._training = [layer for layer in self._module.modules() if layer.training]
        for layer in self._training:
            layer.training = False
        self._snapshot = Snapshot(self._module, None)
        return self

    def __exit__(self, *error: object) -> None:
        self._snapshot.check_large_tensors()
        for layer in self._training:
            layer.training = True

    def scores(self, indices: Sequence[int]) -> Floats:
        rows = torch.full((len(indices), self._outputs + 1), math.nan)
        for index, example, row in zip(indices, self._engine.read(indices), rows):
            try:
                if example is not None:
                    self._engine.attempt(self._snapshot, self._score, example, row)
            except StateError:
                raise
            except Exception as error:
                self._engine.forgive(error, index)
                row.fill_(math.nan)
        scores: Floats = rows.numpy()
        return scores

    def _score(self, example: Example, row: Tensor, form: Form) -> None:
        inputs, label = self._engine.reader.one(example, form)
        with torch.no_grad():
            result = self._engine.reader.call(inputs)
            outputs = main_output(result).detach()  # TorchScript may keep its graph even here
            if outputs.numel() == self._outputs and isinstance(label, Tensor) \
                    and label.numel() == 1:
                row[:-1], row[-1] = outputs.reshape(-1), label.reshape(())
            else:  # no score; the loss raises if training passes over this form too
                self._engine.gradients.loss(result, label)
