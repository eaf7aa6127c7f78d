"""Encode a frame's or an array's records as every client encoded its own."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from decimal import Decimal
from numbers import Real

import numpy as np
from numpy.typing import NDArray

from . import _cells, _derived, _frames
from ._derived import Doubles
from ._description import Column, Schema
from ._doubts import Doubts
from ._frames import Table, Values
from ._safetensors import Floats

# Values that pandas reads as NaN unless it is told not to.
_LOST_BY_PANDAS = frozenset(["NA", "N/A", "n/a", "NULL", "null", "None", "nan", "NaN"])


def feature_names(schema: Schema) -> list[str]:
    """Name the columns that records to predict need, which a time is not."""
    columns = schema.get("columns", [])
    needed = [column for column in columns if column["name"] != schema.get("time")]
    return schema.get("features") or _sources(needed or columns)


def _sources(columns: list[Column]) -> list[str]:
    """Name the columns that are read as they are, and then those of dates, each once."""
    names = [column["name"] for column in columns
             if not column.keys() & {"days", "product", "curve"}]
    dates: dict[str, str] = {}
    for column in columns:
        for name in column.get("days", []):
            dates.setdefault(_cells.name_key(name), name)
    return [*names, *dates.values()]


def encode(schema: Schema, table: Table) -> Floats:
    """Return a row of inputs for each record. A missing number is NaN, beside its flag."""
    if "shape" in schema:
        return _images(schema["shape"], table)
    numbers, columns = _cells.Numbers(schema.get("decimal", "")), _select(schema, table)
    doubts = Doubts()
    if "features" in schema:
        parts = [_feature(name, values, numbers)
                 for name, values in zip(schema["features"], columns)]
    else:
        parts = _declared(schema, columns, numbers, doubts)
    numbers.settle()
    doubts.warn()
    return np.concatenate(parts, axis=1, dtype=np.float32)


def _declared(schema: Schema, columns: list[Values], numbers: _cells.Numbers,
              doubts: Doubts) -> list[Floats]:
    source = dict(zip(map(_cells.name_key, feature_names(schema)), columns))
    parts = []
    factors: dict[str, Doubles] = {}  # the inputs so far, by name
    for column in schema["columns"]:
        name, gaps = column["name"], [*column.get("missing", []), *schema.get("missing", [])]
        if "values" in column:
            parts.append(_category(column, gaps, source[_cells.name_key(name)], doubts))
            for value, held in zip(column["values"], parts[-1].T.astype(np.float64)):
                factors.setdefault(f"{name} = {value}", np.where(parts[-1][:, -1], np.nan, held))
            continue
        if name == schema.get("time"):
            measures = np.full(len(columns[0]), np.nan)
        elif "days" in column:
            first, second = (_dates(column, gaps, date, source[_cells.name_key(date)], doubts)
                             for date in column["days"])
            measures = second - first
            doubts.note(name, measures < 0, "records have the second date before the first")
        elif "product" in column:
            measures = factors[column["product"][0]] * factors[column["product"][1]]
        elif "curve" in column:
            measures = _derived.hat(factors[column["curve"]], column["knots"])
        else:
            measures = _number(column, gaps, source[_cells.name_key(name)], numbers, doubts)
        held = _within_range(column, measures, doubts)
        factors.setdefault(name, held.astype(np.float64))
        parts.append(np.stack([held, np.isnan(held)], axis=1))
    _note_gaps(schema, parts, doubts)
    return parts


def _within_range(column: Column, measures: Doubles, doubts: Doubts) -> Floats:
    name, (low, high), held = column["name"], column["range"], measures.astype(np.float32)
    if column.get("log"):
        sums = held.astype(np.float64) + column.get("plus", 0)
        doubts.note(name, sums <= 0, "numbers are too low for a logarithm, and read as gaps")
        held = _derived.log(sums).astype(np.float32)
    ends = np.array([low, high], np.float32)
    doubts.note(name, (held < ends[0]) | (held > ends[1]),
                f"{'logarithms' if column.get('log') else 'values'} are outside {low:g} to "
                f"{high:g}, and read as the nearer end")
    return np.asarray(held.clip(*ends))


def _note_gaps(schema: Schema, parts: list[Floats], doubts: Doubts) -> None:
    """The last input of each column is 1 for a gap."""
    gaps = np.array([part[:, -1] == 1 for part in parts])
    doubts.note("", gaps.all(axis=0), "records hold only gaps, so their predictions say nothing")
    for column, own in zip(schema["columns"], gaps):
        if len(own) > 1 and own.all() and column["name"] != schema.get("time"):
            doubts.note(column["name"], own, "cells are gaps")


def _images(shape: list[int], table: Table) -> Floats:
    images = np.asarray(table, np.float32)
    own, want = ([size for size in sizes if size != 1] for sizes in (images.shape[1:], shape))
    if own != want and len(shape) == 3 and own == [*shape[1:], shape[0]]:
        images = np.moveaxis(images, -1, 1)  # the channels came last
    elif images.ndim < 2 or own not in (want, [math.prod(shape)]):
        raise ValueError(f"the records have shape {list(images.shape)}, and the model needs "
                         f"a number of images of shape {shape}")
    if not np.isfinite(images).all():
        raise ValueError("an image holds NaN or an infinity; replace it")
    return images.reshape(len(images), math.prod(shape))


def _select(schema: Schema, table: Table) -> list[Values]:
    """Return the model's columns, by name if the table has names and otherwise by place."""
    names = feature_names(schema)
    heads, column = _frames.columns_of(table)
    if not all(isinstance(head, int) for head in heads) or list(map(str, heads)) == names:
        return [column(place) for place in _locate(names, list(map(str, heads)))]
    header = schema.get("header", [])
    unlabelled = [name for name in header
                  if _cells.name_key(name) != _cells.name_key(schema.get("label", ""))]
    for order in (names, header, unlabelled, _sources(schema.get("columns", []))):
        if order and len(order) == len(heads):
            return [column(place) for place in _locate(names, order)]
    raise ValueError(f"the records have {len(heads)} columns with no names; give a frame, or an "
                     f"array of the model's {len(names)} in this order: {_list(names)}")


def _locate(names: Sequence[str], heads: Sequence[str]) -> list[int]:
    keys, fine = list(map(_cells.column_key, names)), list(map(_cells.name_key, names))
    exact: dict[str, list[int]] = {}
    alike: dict[str, list[int]] = {}
    for place, head in enumerate(heads):
        if place == 0 and _cells.column_key(head) not in keys:
            head = head.removeprefix("# ")
        exact.setdefault(_cells.name_key(head), []).append(place)
        if keys.count(_cells.column_key(head)) == 1:
            alike.setdefault(_cells.column_key(head), []).append(place)
    found = [exact[own] if own in exact else alike.get(key, []) for own, key in zip(fine, keys)]
    if missing := [name for name, places in zip(names, found) if not places]:
        raise ValueError(f"the records have no column {_list(missing)}; they have {_list(heads)}")
    if repeated := [name for name, places in zip(names, found) if len(places) > 1]:
        raise ValueError(f"several columns are named {_list(repeated)}; rename or remove one")
    return [places[0] for places in found]


def _list(names: Sequence[str]) -> str:
    more = f" and {len(names) - 12} more" if len(names) > 12 else ""
    return ", ".join(map(repr, names[:12])) + more


def _each(name: str, values: Values, read: Callable[[object], float]) -> NDArray[np.float64]:
    """Read each distinct value once."""
    known: dict[tuple[type, object], float] = {}
    results = np.empty(len(values))
    for row, value in enumerate(values if values.dtype.kind == "f" else values.tolist()):
        key = type(value), value if value is None or isinstance(value, str) else str(value)
        if key not in known:
            try:
                known[key] = read(value)
            except ValueError as error:
                raise ValueError(f"column {name!r}, record {row}: {error}") from None
        results[row] = known[key]
    return results


def _floats(name: str, values: Values, read: Callable[[str], float]) -> Floats:
    """Return numbers as they are, and text as ``read`` gives it. An infinity becomes NaN."""
    def value_of(value: object) -> float:
        if isinstance(value, (Real, Decimal)) and not isinstance(value, np.timedelta64):
            return float(value) if math.isfinite(value) else math.nan
        return read(_cells.text(value))

    if values.dtype.kind in "biuf":
        wide = np.where(np.isinf(values), np.nan, values.astype(np.float64))
    else:
        wide = _each(name, values, value_of)
    with np.errstate(over="ignore"):
        floats = wide.astype(np.float32)
    for row in np.flatnonzero(np.isinf(floats))[:1]:
        raise ValueError(f"column {name!r}, record {row}: {values[row]} is too large for float32")
    return floats


def _feature(name: str, values: Values, numbers: _cells.Numbers) -> Floats:
    def read(cell: str) -> float:
        value = numbers.read(cell)
        if value is None and not _cells.is_gap(cell):
            raise ValueError(f"{cell[:40]!r} is not a number; write a plain one")
        return math.nan if value is None else value

    floats = _floats(name, values, read)
    for row in np.flatnonzero(np.isnan(floats))[:1]:
        raise ValueError(f"column {name!r}, record {row}: the value is missing, and this model's "
                         "task allows no gaps; fill it in")
    return floats[:, None]


def _number(column: Column, gaps: list[str], values: Values, numbers: _cells.Numbers,
            doubts: Doubts) -> Doubles:
    codes, strays = _cells.Codes(gaps), set()

    def read(cell: str) -> float:
        value = None if _cells.is_no_number(cell) else numbers.read_marked(cell)
        if value is not None:
            return value
        if not _cells.is_no_number(cell) and codes.find(cell) is None:
            if not column.get("text_is_gap"):
                raise ValueError(f"{cell[:40]!r} is not a number; write a plain one, with no "
                                 "unit, or NaN for a gap")
            strays.add(cell)
        return math.nan

    floats = _floats(column["name"], values, read)
    _note_strays(column["name"], values, strays, "gaps", doubts)
    sentinels = [_cells.Numbers().read(code) for code in gaps]
    missing = np.isnan(floats) | np.isin(
        floats, [_cells.as_float32(code) for code in sentinels if code is not None])
    return np.where(missing, np.nan, floats.astype(np.float64))


def _dates(column: Column, gaps: list[str], name: str, values: Values, doubts: Doubts) -> Doubles:
    codes, form = _cells.Codes(gaps), column.get("date_format", _derived.ISO_DATE)
    strays = set()

    def read(value: object) -> float:
        cell = _cells.text(value)
        if _cells.is_no_number(cell) or codes.find(cell) is not None:
            return math.nan
        if (day := _derived.parse_date(cell, form)) is not None:
            return day
        if not column.get("text_is_gap"):
            raise ValueError(f"{cell[:40]!r} is not a date in the format {form}; write it so, "
                             "or convert the column with pandas.to_datetime")
        strays.add(cell)
        return math.nan

    days = _each(name, values, read)
    _note_strays(name, values, strays, "gaps", doubts)
    return days


def _category(column: Column, gaps: list[str], values: Values, doubts: Doubts) -> Floats:
    name, listed = column["name"], column["values"]
    declared: _cells.Codes | _cells.Prefixes = (
        _cells.Prefixes(listed) if column.get("prefixes") else _cells.Codes(listed))
    codes, other, strays = _cells.Codes(gaps), len(listed), set()

    def read(value: object) -> int:
        cell = "" if _is_nan(value) else _cells.text(value)
        if (index := declared.exactly(cell)) is not None:
            return index
        if _cells.is_gap(cell) or codes.find(cell) is not None:
            return other + 1
        if (index := declared.find(cell)) is not None:
            return index
        strays.add(cell)
        return other

    if values.dtype.kind in "biuf":
        distinct, places = np.unique(values, return_inverse=True)
        indices = _each(name, distinct, read)[places]
        if lost := [code for index, code in enumerate(listed)
                    if declared.find(_cells.through_float(code)) != index]:
            doubts.note(name, indices <= other, "codes are held as numbers, which cannot spell "
                        f"{lost[0]!r} (read the file with dtype=str)")
    else:
        indices = _each(name, values, read)
    if _LOST_BY_PANDAS & set(listed):
        doubts.note(name, np.array(list(map(_is_nan, values)), bool), "cells are NaN, which pandas "
                    "also makes of one of its values (read the file with keep_default_na=False)")
    _note_strays(name, values, strays, '"other"', doubts)
    return np.asarray(indices[:, None] == np.arange(other + 2), np.float32)


def _is_nan(value: object) -> bool:
    return isinstance(value, (float, np.floating)) and math.isnan(value)


def _note_strays(name: str, values: Values, strays: set[str], read_as: str, doubts: Doubts) -> None:
    if strays:
        found = _each(name, values, lambda value: _cells.text(value) in strays) == 1
        example = _cells.text(values[found.argmax()])[:40]
        doubts.note(name, found, f"cells, such as {example!r}, are read as {read_as}")
