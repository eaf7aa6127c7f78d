"""Turn a module into a task's [model] table and starting weights."""

from __future__ import annotations

import copy
import hashlib
import json
import os
import re
from collections.abc import Sequence
from pathlib import Path

import torch
from torch import Tensor, nn

from .. import _safetensors, _taskfile
from ._channel import VERSION, Task
from ._losses import main_output
from ._records import Reader
from ._trial import refuse_batch_statistics
from ._weights import FROZEN_KEY, frozen_sha256, trainable

_LOSSES = ("cross-entropy", "logistic", "squared-error", "custom")
_REPLACED = ("preset", "layers", "tensors", "outputs", "seed", "weights", "weights_sha256",
             FROZEN_KEY)
# What the one preset says besides its layers.
_MNIST = {"input": "input = [1, 28, 28]\n",
          "normalise": "normalise = { divisor = 255, mean = 0.1307, deviation = 0.3081 }\n"}


def describe(module: nn.Module, task: str | os.PathLike[str], *, example: object = None,
             outputs: int | None = None, loss: str | None = None,
             input: Sequence[int] | None = None, weights: str = "start.safetensors") -> str:
    """Make the module the model of a task file, and return the new [model] table.

    The trainable parameters become the table's ``tensors``, and their present values the starting
    weights, in the file ``weights`` beside the task. Frozen parameters and buffers are hashed, so
    that a client with another base is refused. The rest of the task file stays as it is, and so do
    the table's ``input``, ``loss`` and ``normalise`` unless given. If there is no such file, one is
    made that holds the table alone.

    The number of ``outputs`` is found by running the module on ``example``, a record that is not
    stored, or else is that of its last linear layer. ``loss`` is "cross-entropy", "logistic" for
    one logit, "squared-error", or "custom" for one that only the script knows.
    """
    if loss not in (None, *_LOSSES):
        raise ValueError(f"loss is {loss!r}; give one of {', '.join(_LOSSES)}")
    refuse_batch_statistics(module)
    parameters = trainable(module)
    if not parameters:
        raise ValueError("the module has nothing to train; call requires_grad_() on a part of it")
    for name, value in parameters.items():
        if not value.is_floating_point() or not value.float().isfinite().all():
            raise ValueError(f"parameter {name!r} must hold finite real numbers")
    if outputs is None:
        outputs = _last_width(module) if example is None else _count_outputs(module, example, input)

    path, frozen = Path(task), frozen_sha256(module)
    start = _safetensors.encode(_safetensors.File(
        {name: value.detach().float().cpu().numpy() for name, value in parameters.items()},
        {"format": "pt", **({FROZEN_KEY: frozen} if frozen else {})}))
    text = _taskfile.read(path) if path.exists() else ""
    (before, old, after), data = _taskfile.cut(text, "model"), _taskfile.cut(text, "data")[1]
    if loss is None:
        loss = _fitting_loss(old.get("loss", ""), outputs, has_classes="classes" in data)
    lines = {**(_MNIST if "preset" in old else {}),
             **{key: line for key, line in old.items()
                if re.split(r"\W", key)[0] not in _REPLACED}}
    new = {"input": input and list(input), "loss": loss, "outputs": outputs, "weights": weights,
           "weights_sha256": hashlib.sha256(start).hexdigest(), FROZEN_KEY: frozen}
    lines.update({key: f"{key} = {_toml(value)}\n" for key, value in new.items() if value})
    lines["tensors"] = "tensors = [\n" + "".join(
        f"  {{ name = {_toml(name)}, shape = {list(value.shape)} }},\n"
        for name, value in parameters.items()) + "]\n"
    table = "[model]\n" + "".join(lines.values())

    _taskfile.replace(path.parent / weights, start)
    _taskfile.replace(path, "\n".join(filter(None, [before, table, after])).encode())
    return table


def _fitting_loss(stated: str, outputs: int, has_classes: bool) -> str | None:
    """Return another loss than the task states, if that one cannot take so many outputs."""
    if outputs > 1:
        return "cross-entropy" if "logistic" in stated else None
    if not stated or "cross-entropy" in stated:
        return "logistic" if has_classes else "squared-error"
    return None


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _last_width(module: nn.Module) -> int:
    widths = [layer.out_features for layer in module.modules() if isinstance(layer, nn.Linear)]
    if not widths:
        raise ValueError("the module has no linear layer to show how many values it predicts; "
                         "give outputs, or a record as example")
    return int(widths[-1])


def _count_outputs(module: nn.Module, record: object, shape: Sequence[int] | None) -> int:
    task = Task(version=VERSION, tensors=[], input=list(shape or ()), outputs=0, loss="",
                divisor=1, mean=[0], deviation=[1], data={})
    # On a copy that shares the parameters, so that the example leaves nothing in the module.
    twin = copy.deepcopy(module, {id(each): each for each in module.parameters()}).eval()
    reader = Reader(twin, task, normalise=False)
    example, errors = reader.example(record), []
    for form in reader.forms(example):
        try:
            with torch.no_grad():
                result = reader.call(reader.one(example, form).inputs)
        except Exception as error:
            errors.append(error)
            continue
        if isinstance(example.label, Tensor):
            return main_output(result).numel()
        return sum(each.numel() for each in
                   (result.values() if isinstance(result, dict) else _parts(result)))
    raise errors[0]


def _parts(result: object) -> Sequence[Tensor]:
    return result if isinstance(result, (tuple, list)) else [main_output(result)]
