"""Answer flclient's requests."""

from __future__ import annotations

import ctypes
import json
import os
import platform
import sys
import traceback
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import torch
from torch import nn

from . import _losses
from ._channel import VERSION, Channel, Gone, Outlet, Task
from ._engine import Engine, Scorer, tell
from ._losses import Loss
from ._records import Fed, Reader, Records, person_digests
from ._trial import Trial, refuse_batch_statistics
from ._weights import frozen_sha256, trainable


def data_path() -> Path:
    """Return the path that was given to flclient as ``--data``."""
    if "COINFOLD_DATA" not in os.environ:
        sys.exit("COINFOLD_DATA is not set; start this script with flclient run --exec")
    return Path(os.environ["COINFOLD_DATA"])


def serve(module: nn.Module, records: Records | None = None, *, loss: Loss | None = None,
          normalise: bool = True, vmap: bool | None = None,
          persons: Iterable[object] | None = None) -> None:
    """Answer flclient's requests until it closes standard input.

    The module's trainable parameters must have the task's names and shapes.
    Without ``records``, flclient reads ``--data`` and encodes it as the task declares.
    ``persons`` has each record's identifier, in their order, for a task with ``privacy.person``.
    ``loss(outputs, label)`` gets a batch of one and replaces the task's loss.
    Pass ``normalise=False`` if ``records`` already applies the task's normalisation.
    Records are batched with vmap if a check shows the same gradients, sooner; ``vmap=False``
    never does so, and ``vmap=True`` does so even if it seems no faster.
    From here on, whatever is printed goes to standard error.
    """
    channel = Channel(sys.stdin.buffer, os.fdopen(os.dup(1), "wb"))
    os.dup2(2, 1)
    _keep_freed_memory()
    try:
        answer(channel, module, records, loss=loss, normalise=normalise, vmap=vmap, persons=persons)
    except BrokenPipeError:
        sys.exit(1)
    except Exception as error:
        # flclient ends this process once it reads FAIL, so the traceback goes first.
        traceback.print_exc()
        channel.write(b"FAIL", f"{type(error).__name__}: {error}"[:500].encode())
        sys.exit(1)


def _keep_freed_memory() -> None:
    """Stop glibc from returning each pass's tensors to the system, only to fault them in again."""
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, mmap_threshold = -1, -3
        ctypes.CDLL(None).mallopt(trim_threshold, 1 << 30)
        ctypes.CDLL(None).mallopt(mmap_threshold, 32 << 20)


def answer(channel: Channel, module: nn.Module, records: Records | None, *,
           loss: Loss | None = None, normalise: bool = True, vmap: bool | None = None,
           persons: Iterable[object] | None = None) -> None:
    try:
        task: Task = json.loads(channel.read(b"TASK")[1])
        if task["version"] != VERSION:
            raise ValueError(f"flclient speaks protocol version {task['version']}, not {VERSION}; "
                             "install the coinfold package that came with it")
        refuse_batch_statistics(module)
        whose = None if persons is None else person_digests(persons, records)
        if records is None:
            records, task["class_weights"] = Fed(task), []  # which flclient then applies
        order = {tensor["name"]: i for i, tensor in enumerate(task["tensors"])}
        named = dict(sorted(trainable(module).items(),
                            key=lambda item: order.get(item[0], len(order))))
        tensors = [{"name": name, "shape": list(value.shape)} for name, value in named.items()]
        data = {"version": VERSION, "records": len(records), "tensors": tensors,
                "frozen_sha256": frozen_sha256(module),
                "requests": ["SCAN", "HASH", "EVAL"] + ([] if whose is None else ["WHOS"]),
                "weighs_classes": True, "fed": isinstance(records, Fed)}
        if tensors != task["tensors"] or not len(records):  # flclient says what is wrong
            channel.write(b"DATA", json.dumps(data).encode())
            return
        engine = Engine(module, list(named.values()), records, Reader(module, task, normalise),
                        _losses.choose(task, loss), task)
        trial = Trial(engine)
        if vmap is not False and (reason := trial.choose_batching(insist=bool(vmap))):
            tell(f"taking the records one at a time, without vmap: {reason}")
        engine.snapshot.check_large_tensors()
        channel.write(b"DATA", json.dumps({**data, "guarded": trial.repeats}).encode())
        _Session(channel, task, module, engine, trial.rows, whose or []).run()
    except Gone:
        return


class _Session:
    def __init__(self, channel: Channel, task: Task, module: nn.Module, engine: Engine,
                 rows: int, persons: list[bytes]) -> None:
        self._channel, self._task, self._module, self._engine = channel, task, module, engine
        self._rows, self._start, self._whose = rows, engine.weights(), persons
        self._outlet = Outlet(channel, task.get("memory"), rows, engine.width)

    def run(self) -> None:
        requests = {b"BTCH": self._gradients, b"SCAN": self._scan, b"HASH": self._digests,
                    b"EVAL": self._scores, b"WHOS": self._persons}
        # The first version of flclient surveys nothing, so it must hear of faults as they come.
        self._engine.forgiving = surveys = self._task.get("surveys", False)
        while True:
            if isinstance(self._engine.records, Fed):
                self._engine.records.take(self._channel.read(b"ROWS")[1])
            weights = np.frombuffer(self._channel.read(b"WGTS")[1], "<f4").astype(np.float32)
            tag, indices = self._channel.read(*requests)
            self._engine.load(torch.from_numpy(weights) if len(weights) else self._start)
            self._engine.trying = tag == b"SCAN" or not surveys
            requests[tag](np.frombuffer(indices, "<u4").tolist())
            self._engine.snapshot.check_large_tensors()
            self._channel.write(b"DONE", b"")

    def _chunks(self, indices: list[int]) -> Iterator[list[int]]:
        return (indices[i:i + self._rows] for i in range(0, len(indices), self._rows))

    def _gradients(self, indices: list[int]) -> None:
        self._outlet.send(indices, self._engine.fill)

    def _scan(self, indices: list[int]) -> None:
        rows = np.empty((self._rows, self._engine.width), np.float32)
        for chunk in self._chunks(indices):
            self._engine.fill(chunk, rows[:len(chunk)])
            finite = np.isfinite(rows[:len(chunk)]).all(axis=1)
            self._channel.write(b"ITEM", *(bytes([int(each)]) for each in finite))

    def _digests(self, indices: list[int]) -> None:
        for chunk in self._chunks(indices):
            self._channel.write(b"ITEM", *self._engine.digests(chunk))

    def _persons(self, indices: list[int]) -> None:
        for chunk in self._chunks(indices):
            self._channel.write(b"ITEM", *(self._whose[index] for index in chunk))

    def _scores(self, indices: list[int]) -> None:
        with Scorer(self._engine, self._module, self._task["outputs"]) as scorer:
            for chunk in self._chunks(indices):
                self._channel.write_rows(b"ITEM", scorer.scores(chunk))
