"""What one cell or column name means: the rules of Go's internal/format/table, to which
dataset/testdata/cells.json holds both."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_BLANK = "(?:[^\\S\x1c-\x1f]|[\u200b\ufeff])+"  # Unicode's spaces, and those of no width
_GAPS = frozenset(["", "na", "n/a", "n.a.", "<na>", "nan", "nat", "null", "\\n", "?", "."])
_SHEET_ERROR = re.compile(r"#n/a|#name\?|#getting_data|err:[0-9]{3}|#(null|div/0|value|ref|num|"
                          "spill|calc|field|blocked|connect|busy|unknown|external|python|timeout|"
                          "error)!")
# Gaps, unless they are declared as values: the complication "none", the test result "-".
_NOTHING = frozenset(["-", "--", "–", "—", "none"])
_NO_NUMBER = frozenset(["unknown", "missing", "inf", "+inf", "-inf"])
_FLOAT = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_DOUBTFUL = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{2}.")
_GROUPED = {mark: re.compile(f"[-+]?[1-9][0-9]{{0,2}}([{other}'’ \u00a0\u202f][0-9]{{3}})+"
                             f"([{mark}][0-9]*)?") for mark, other in zip(".,", ",.")}
_CURRENCIES = "$€£¥ \u00a0\u202f"


def text(value: object) -> str:
    """Write a value of any type as a CSV file would hold it."""
    if value is None:
        return ""
    if isinstance(value, (float, np.floating)):
        return np.format_float_positional(value, trim="-")
    written = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return re.sub(f"^{_BLANK}|{_BLANK}$", "", written)


def is_gap(cell: str) -> bool:
    cell = cell.lower()
    return cell in _GAPS or cell in _NOTHING or bool(_SHEET_ERROR.fullmatch(cell))


def is_no_number(cell: str) -> bool:
    return is_gap(cell) or cell.lower() in _NO_NUMBER


def _fold(name: str) -> str:
    return re.sub(_BLANK, " ", unicodedata.normalize("NFKC", name).casefold()).strip(" ")


def column_key(name: str) -> str:
    """Equate "Heart rate", "heart_rate", "heart-rate" and "HeartRate", but not "CD4-" and "CD4"."""
    key = re.sub("[ _]", "", _fold(name))
    return key if len(key) < 3 else key[0] + key[1:-1].replace("-", "") + key[-1]


def name_key(name: str) -> str:
    """A finer key, which tells "change_-1" from "change_1", and "x1_1" from "x11"."""
    folded, key = _fold(name), column_key(name)
    for number in re.finditer("[0-9]+", folded):
        before = folded[:number.start()].rstrip(" _")
        if re.search("[-0-9]$", before):
            key += f"\n{len(column_key(before.rstrip('-')))}{before.endswith('-')}"
    return key


def _parse(cell: str) -> float | None:
    return float(cell) if _FLOAT.fullmatch(cell) else None


def _code_key(code: str) -> str:
    key = _fold(code)
    value = _parse(key.replace(",", ".", 1))
    if value is not None and abs(value) < 2**53 and value.is_integer() and not key.endswith(",000"):
        return str(int(value))
    return re.sub(r"^(-?[0-9]{16,})[.,]0+$", r"\1", key)


def labels(classes: Sequence[str]) -> NDArray[Any]:
    """Return classes as a frame holds them: as Booleans or integers if they all are."""
    keys = list(map(_code_key, classes))
    if set(keys) <= {"false", "true"}:
        return np.array([key == "true" for key in keys])
    if all(re.fullmatch("-?[0-9]{1,18}", key) for key in keys):
        return np.array(list(map(int, keys)), np.int64)
    return np.array(classes, object)


def _meaning(code: str) -> str:
    """A coarser key, for what programs change as they save a value."""
    key = _code_key(code.strip("'").replace("\u2212", "-", 1).removesuffix("."))
    value = _parse(key.replace(",", ".", 1))
    if value is not None and re.search("[.,e]", key) and not key.endswith(",000"):
        return text(value)
    return {"true": "1", "yes": "1", "false": "0", "no": "0"}.get(key, key)


def through_float(code: str) -> str:
    """Return what is left of a code in a column of numbers: 008.40 becomes 8.4."""
    return text(float(code)) if _FLOAT.fullmatch(code) and len(code) < 16 else code


class Codes:
    """Tells which of some declared codes a cell spells."""

    def __init__(self, codes: Sequence[str]) -> None:
        self._exact: dict[str, int] = {}
        self._loose: dict[str, int | None] = {}
        for index, code in enumerate(codes):
            if self._exact.setdefault(_code_key(code), index) == index:
                # Codes of one meaning, such as 250.1 and 250.10, must be spelled exactly.
                self._loose[_meaning(code)] = None if _meaning(code) in self._loose else index

    def exactly(self, cell: str) -> int | None:
        return self._exact.get(_code_key(cell))

    def find(self, cell: str) -> int | None:
        index = self.exactly(cell)
        return self._loose.get(_meaning(cell)) if index is None else index


class Prefixes:
    """Tells the longest of some declared codes that a cell starts with. Leading zeros count."""

    def __init__(self, codes: Sequence[str]) -> None:
        self._codes = {_fold(code): index for index, code in enumerate(codes)}

    def exactly(self, cell: str) -> int | None:
        return self._codes.get(_fold(cell))

    def find(self, cell: str) -> int | None:
        key = _fold(cell)
        starts = [code for code in self._codes if key.startswith(code)]
        return self._codes[max(starts, key=len)] if starts else None


class Numbers:
    """Reads the numbers that one table holds as text. 1,234 is a decimal unless declared not."""

    def __init__(self, decimal: str = "") -> None:
        self._decimal = decimal
        self._shown: set[str] = set()  # marks that can only have been decimal ones
        self._doubts: dict[str, str] = {}

    def read(self, cell: str) -> float | None:
        if cell.lower() in ("false", "true"):
            return float(cell.lower() == "true")
        cell = cell.replace("\u2212", "-", 1)
        value = _parse(cell.replace(",", ".", 1))
        if value is not None:
            mark = "," if "," in cell else "." if "." in cell else ""
            if _DOUBTFUL.fullmatch(cell):
                self._doubts.setdefault(mark, cell)
                return value if self._decimal in ("", mark) else _parse(cell.replace(mark, ""))
            self._shown.update(mark)
            return value
        for mark in ",." if cell.count(",") == 1 else ".,":
            if _GROUPED[mark].fullmatch(cell):
                self._shown.update(mark if re.search("[.,]", cell) else "")
                return float(re.sub(f"[^-0-9{mark}]", "", cell).replace(mark, "."))
        return None

    def read_marked(self, cell: str) -> float | None:
        """Also read a sum of money, a percentage, or a laboratory's bound such as "<5"."""
        if (value := self.read(cell)) is not None:
            return value
        bare = cell.lstrip("<>=≤≥").removesuffix("%")
        if bare.startswith("-"):
            bare = "-" + bare[1:].lstrip(_CURRENCIES)
        value = self.read(bare.strip(_CURRENCIES))
        return value / 100 if value is not None and cell.endswith("%") else value

    def settle(self) -> None:
        """Refuse a cell whose mark may have separated thousands."""
        for mark, cell in self._doubts.items():
            likely = self._decimal or mark
            if self._shown - {likely} or not (self._decimal or mark in self._shown or mark == "."):
                raise ValueError(
                    f"{cell!r} is ambiguous, as its {mark!r} may mark decimals or thousands; "
                    "convert the column to numbers, as read_csv's decimal and thousands do")


def as_float32(value: float) -> float:
    return float(np.float32(value)) if abs(value) < 3.4028235e38 else math.copysign(math.inf, value)
