"""Dates, logarithms and curves, to the bit as Go's dataset package gives them. A gap is NaN."""

from __future__ import annotations

import datetime
import math
import re

import numpy as np
from numpy.typing import NDArray

Doubles = NDArray[np.float64]

ISO_DATE = "YYYY-MM-DD"
_MONTHS = ("january february march april may june july august september october november "
           "december").split()
_TIME_OF_DAY = re.compile(r"((T|:|,? +)[0-9][0-9]?:[0-9]{2}[-+:.,/_ 0-9A-Za-z]*)?")


def parse_date(cell: str, form: str) -> int | None:
    """Return the days from 1 January 1970 to a date in ISO's format or the given one."""
    day = _parse_date(cell, ISO_DATE)
    return _parse_date(cell, form) if day is None else day


def _parse_date(cell: str, form: str) -> int | None:
    # Only separators can show where a field of one digit ends.
    digits = "[0-9][0-9]?" if re.search("[-/., ]|MMM", form) else "[0-9]{2}"
    patterns = {"YYYY": "[0-9]{4}", "MMM": "[A-Za-z]{3,}", "MM": digits, "DD": digits}
    fields = {}
    for token in re.findall("YYYY|MMM?|DD|.", form):
        if not (found := re.match(patterns.get(token, re.escape(token)), cell)):
            return None
        fields[token], cell = found[0].lower(), cell[found.end():]
    if not _TIME_OF_DAY.fullmatch(cell):
        return None
    try:
        month = (int(fields["MM"]) if "MM" in fields else
                 1 + [name.startswith(fields["MMM"]) for name in _MONTHS].index(True))
        date = datetime.date(int(fields["YYYY"]), month, int(fields["DD"]))
    except ValueError:
        return None
    return (date - datetime.date(1970, 1, 1)).days


def log(numbers: Doubles) -> Doubles:
    """Follow Go's portable.Log step by step, since NumPy's last bit depends on the CPU."""
    fraction, exponent = np.frexp(np.where(numbers > 0, numbers, np.nan))
    low = fraction < math.sqrt(2) / 2
    fraction, exponent = np.where(low, 2 * fraction, fraction), exponent - low
    ratio, total = (fraction - 1) / (fraction + 1), np.zeros(len(numbers))
    for odd in range(23, 0, -2):
        total = total * (ratio * ratio) + 1 / odd
    return np.asarray(exponent * math.log(2) + 2 * ratio * total)


def hat(numbers: Doubles, knots: list[float]) -> Doubles:
    first, peak, last = knots
    rising, falling = (numbers - first) / (peak - first), (last - numbers) / (last - peak)
    return np.asarray(np.maximum(0, np.minimum(rising, falling)))
