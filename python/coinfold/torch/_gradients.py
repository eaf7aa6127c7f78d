"""Per-record gradients, one at a time or several at once. Neither way can mix records."""

from __future__ import annotations

import contextlib
import importlib
import warnings
from collections.abc import Callable, Iterator, Sequence

import torch
from torch import Tensor, nn

from ._losses import Loss, OneRecord, shorten
from ._patches import REWRITES, batchable_dropout
from ._records import Example, Form, Reader, Tree


class Gradients:
    """Writes each record's gradient into a row, laid out as the task's weights."""

    def __init__(self, module: nn.Module, parameters: list[Tensor], reader: Reader,
                 loss: Loss, clip: float | None) -> None:
        self._clip = clip
        self.parameters, self._reader, self.loss = parameters, reader, loss
        self.sizes = [parameter.numel() for parameter in parameters]
        number = {id(parameter): i for i, parameter in enumerate(parameters)}
        # A tied parameter has several places.
        self._places = [(layer._parameters, name, number[id(value)]) for layer in module.modules()
                        for name, value in layer._parameters.items() if id(value) in number]
        self.plain, self.patched = OneRecord({}), OneRecord(REWRITES)

    def _value(self, mode: OneRecord, inputs: Tree, label: Tree) -> tuple[Tensor, Tensor]:
        """Return a record's loss, and the share of the clip that its class weight allows it."""
        with mode:
            value = self.loss(self._reader.call(inputs), label)
        weighted, mode.weighted = mode.weighted, None
        share = weighted[1].reshape(1) if weighted and weighted[0] is value else torch.ones(0)
        return value.mean() if value.dim() else value, share.detach()

    def _limit(self, rows: Tensor, shares: Tensor) -> None:
        if shares.numel() and self._clip:
            shorten(rows, shares.cpu() * self._clip)

    def one(self, example: Example, row: Tensor, form: Form) -> None:
        with torch.enable_grad():
            value, share = self._value(self.plain, *self._reader.one(example, form))
            parts = (torch.autograd.grad(value, self.parameters, allow_unused=True)
                     if value.requires_grad else [None] * len(self.parameters))
        for place, part in zip(torch.split(row, self.sizes), parts):
            if part is None:
                place.zero_()
            else:
                place.view(part.shape).copy_(part.to_dense() if part.is_sparse else part)
        self._limit(row, share)

    def several(self, examples: Sequence[Example], rows: Tensor, form: Form, mode: OneRecord,
                randomness: str = "different") -> None:
        """Do as :meth:`one` for each example, under vmap: the module still sees a batch of one."""
        vmap, grad = _transforms()

        def value(weights: list[Tensor], inputs: Tree, label: Tree) -> tuple[Tensor, Tensor]:
            with self._holding(weights):
                return self._value(mode, inputs, label)

        weights = [parameter.detach() for parameter in self.parameters]
        # no_grad keeps out the outer graph only; grad() turns differentiation on within.
        with warnings.catch_warnings(), torch.no_grad(), batchable_dropout():
            warnings.filterwarnings("ignore", "There is a performance drop")
            batched = vmap(grad(value, has_aux=True), in_dims=(None, 0, 0), randomness=randomness)
            parts, shares = batched(weights, *self._reader.stack(examples, form))
        for place, part in zip(torch.split(rows, self.sizes, dim=1), parts):
            place.view(part.shape).copy_(part)
        self._limit(rows, shares)

    @contextlib.contextmanager
    def _holding(self, weights: list[Tensor]) -> Iterator[None]:
        """Put the weights in the parameters' places, for the loss as well as for the module."""
        try:
            for parameters, name, number in self._places:
                parameters[name] = weights[number]  # type: ignore[assignment]
            yield
        finally:
            for parameters, name, number in self._places:
                parameters[name] = self.parameters[number]  # type: ignore[assignment]


_Transform = Callable[..., Callable[..., tuple[Sequence[Tensor], Tensor]]]


def _transforms() -> tuple[_Transform, _Transform]:
    """Return vmap and grad, which PyTorch 2 moved from functorch to torch.func."""
    try:
        library = importlib.import_module("torch.func")
    except ImportError:
        library = importlib.import_module("functorch")
    return library.vmap, library.grad
