"""The helper, over in-memory streams, against gradients worked out by hand."""

import io
import json
import struct
import tempfile
import unittest
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.utils.data import TensorDataset

import coinfold_torch

RECORDS = TensorDataset(torch.tensor([[6, 20], [2, 4]], dtype=torch.uint8), torch.tensor([1, 0]))
# The tensors are not in the module's order, and normalisation takes record 0 to (1, 2).
TASK = {
    "version": 1, "input": [2], "loss": "squared-error",
    "tensors": [{"name": "bias", "shape": [1]}, {"name": "weight", "shape": [1, 2]}],
    "divisor": 2, "mean": [1, 2], "deviation": [2, 4],
}


def frame(tag: bytes, payload: bytes) -> bytes:
    return tag + struct.pack("<I", len(payload)) + payload


def gradients(module: nn.Module, weights: Sequence[float], batch: Sequence[int], *,
              records: TensorDataset = RECORDS, loss: coinfold_torch.Loss | None = None,
              normalise: bool = True,
              task: Mapping[str, object] | None = None) -> list[list[float]]:
    requests = (frame(b"TASK", json.dumps({**TASK, **(task or {})}).encode())
                + frame(b"WGTS", struct.pack(f"<{len(weights)}f", *weights))
                + frame(b"BTCH", struct.pack(f"<{len(batch)}I", *batch)))
    answers = io.BytesIO()
    coinfold_torch._answer(io.BytesIO(requests), answers, module, records, loss, normalise)
    answers.seek(0)
    tags, payloads = [], []
    while header := answers.read(8):
        tags.append(header[:4])
        payloads.append(answers.read(int.from_bytes(header[4:], "little")))
    assert tags == [b"DATA", *[b"GRAD"] * len(batch), b"DONE"], tags
    return [np.frombuffer(payload, "<f4").tolist() for payload in payloads[1:-1]]


class Gradients(unittest.TestCase):
    def test_squared_error_in_the_tasks_order(self) -> None:
        # Record 0 has output 0.5 + 1 + 4 and label 1; record 1 has output 0.5 and label 0.
        self.assertEqual(gradients(nn.Linear(2, 1), [0.5, 1, 2], [0, 1, 0]),
                         [[9, 9, 18], [1, 0, 0], [9, 9, 18]])

    def test_cross_entropy(self) -> None:
        # Equal logits give probabilities of a half.
        self.assertEqual(gradients(nn.Linear(2, 2), [0] * 6, [0], task={"loss": "cross-entropy"}),
                         [[0.5, -0.5, 0.5, 1, -0.5, -1]])

    def test_own_loss_and_own_normalisation(self) -> None:
        got = gradients(nn.Linear(2, 1), [0, 0, 0], [0], normalise=False,
                        loss=lambda output, label: 3 * output.sum())
        self.assertEqual(got, [[3, 18, 60]])

    def test_empty_batch(self) -> None:
        self.assertEqual(gradients(nn.Linear(2, 1), [0, 0, 0], []), [])

    def test_frozen_parameter_is_left_out_and_unused_one_is_zero(self) -> None:
        module = nn.Linear(2, 1)
        nn.init.zeros_(module.bias).requires_grad_(False)
        module.register_parameter("spare", nn.parameter.Parameter(torch.ones(1)))
        self.assertEqual(gradients(module, [1, 2, 7], [0]), [[8, 16, 0]])

    def test_refusals(self) -> None:
        with self.assertRaisesRegex(ValueError, "layer '1' .BatchNorm1d. keeps statistics"):
            gradients(nn.Sequential(nn.Linear(2, 1), nn.BatchNorm1d(1)), [], [])
        with self.assertRaisesRegex(ValueError, "protocol version 2, not 1"):
            gradients(nn.Linear(2, 1), [], [], task={"version": 2})
        channels_last = TensorDataset(torch.zeros(1, 4, 4, 3), torch.zeros(1))
        with self.assertRaisesRegex(ValueError, r"shape \[4, 4, 3\] but the task needs"):
            gradients(nn.Linear(2, 1), [0, 0, 0], [0], records=channels_last,
                      task={"input": [3, 4, 4]})


class Weights(unittest.TestCase):
    def test_load_and_truncation(self) -> None:
        header = json.dumps({"__metadata__": {}, "w": {
            "dtype": "F32", "shape": [2, 1], "data_offsets": [0, 8]}}).encode()
        content = struct.pack("<Q", len(header)) + header + struct.pack("<2f", 1.5, -2)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model.safetensors")
            path.write_bytes(content)
            self.assertEqual(coinfold_torch.load_weights(path)["w"].tolist(), [[1.5], [-2]])
            for length in (10, len(content) - 1):
                path.write_bytes(content[:length])
                with self.assertRaisesRegex(ValueError, "truncated"):
                    coinfold_torch.load_weights(path)
