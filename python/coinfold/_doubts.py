"""Tell the caller of cells that were not read as they stand."""

from __future__ import annotations

import inspect
import warnings

import numpy as np
from numpy.typing import NDArray

_MOST_SHOWN = 3


class Doubts:
    """Gathers one call's doubts into one warning, with those that touch most records first."""

    def __init__(self) -> None:
        self._found: list[tuple[int, str]] = []

    def note(self, column: str, records: NDArray[np.bool_], what: str) -> None:
        if count := int(records.sum()):
            where = f"column {column!r}: " if column else ""
            self._found.append((count, f"{where}{count} of {len(records)} {what}"))

    def warn(self) -> None:
        texts = [text for _, text in sorted(self._found, key=lambda doubt: -doubt[0])]
        if len(texts) > _MOST_SHOWN:
            texts[_MOST_SHOWN:] = [f"and {len(texts) - _MOST_SHOWN} more"]
        if texts:
            warn("; ".join(texts))


def warn(message: str) -> None:
    """Warn at the line that called the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("coinfold."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
