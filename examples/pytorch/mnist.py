"""The mnist-cnn preset in PyTorch, and a reader for IDX folders that flagg init writes."""

import gzip
import struct
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.utils.data import TensorDataset


class MnistCNN(nn.Module):
    """Its attribute names make the task's tensor names, such as ``conv1.weight``."""

    def __init__(self) -> None:
        super().__init__()
        self.conv1 = nn.Conv2d(1, 16, kernel_size=8, stride=2, padding=3)
        self.conv2 = nn.Conv2d(16, 32, kernel_size=4, stride=2)
        self.pool = nn.MaxPool2d(kernel_size=2, stride=1)
        self.fc1 = nn.Linear(512, 32)
        self.fc2 = nn.Linear(32, 10)

    def forward(self, images: Tensor) -> Tensor:
        hidden = self.pool(self.conv1(images).tanh())
        hidden = self.pool(self.conv2(hidden).tanh())
        logits: Tensor = self.fc2(self.fc1(hidden.flatten(1)).tanh())
        return logits


def read_digits(folder: Path) -> TensorDataset:
    """Return raw images, with pixels from 0 to 255, and their labels."""
    return TensorDataset(_read_idx(folder / "images.idx.gz"), _read_idx(folder / "labels.idx.gz"))


def _read_idx(path: Path) -> Tensor:
    content = gzip.decompress(path.read_bytes())
    if content[:3] != b"\0\0\x08":
        raise ValueError(f"{path} is not an IDX file of bytes")
    shape = struct.unpack_from(f">{content[3]}I", content, 4)
    values = np.frombuffer(content, np.uint8, offset=4 + 4 * len(shape))
    return torch.from_numpy(values.reshape(shape).copy())
