"""Encode a frame's or an array's records as every client encoded its own."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _cells, _derived
from ._derived import Doubles
from ._description import Column, Schema
from ._safetensors import Floats

# A pandas frame, a dictionary of columns, a list of rows or an array.
Table = Any
_Values = NDArray[Any]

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
    if "features" in schema:
        parts = [_feature(name, values, numbers)
                 for name, values in zip(schema["features"], columns)]
    else:
        parts = _declared(schema, columns, numbers)
    numbers.settle()
    return np.concatenate(parts, axis=1, dtype=np.float32)


def _declared(schema: Schema, columns: list[_Values], numbers: _cells.Numbers) -> list[Floats]:
    source = dict(zip(map(_cells.name_key, feature_names(schema)), columns))
    parts = []
    factors: dict[str, Doubles] = {}  # the inputs so far, by name
    for column in schema["columns"]:
        name, gaps = column["name"], [*column.get("missing", []), *schema.get("missing", [])]
        if "values" in column:
            parts.append(_category(column, gaps, source[_cells.name_key(name)]))
            for value, held in zip(column["values"], parts[-1].T.astype(np.float64)):
                factors.setdefault(f"{name} = {value}", np.where(parts[-1][:, -1], np.nan, held))
            continue
        if name == schema.get("time"):
            measures = np.full(len(columns[0]), np.nan)
        elif "days" in column:
            first, second = (_dates(column, gaps, date, source[_cells.name_key(date)])
                             for date in column["days"])
            measures = second - first
        elif "product" in column:
            measures = factors[column["product"][0]] * factors[column["product"][1]]
        elif "curve" in column:
            measures = _derived.hat(factors[column["curve"]], column["knots"])
        else:
            measures = _number(column, gaps, source[_cells.name_key(name)], numbers)
        if column.get("log"):
            measures = _derived.log(measures + column.get("plus", 0))
        held = measures.astype(np.float32).clip(*np.array(column["range"], np.float32))
        factors.setdefault(name, held.astype(np.float64))
        parts.append(np.stack([held, np.isnan(held)], axis=1))
    return parts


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


def _select(schema: Schema, table: Table) -> list[_Values]:
    """Return the model's columns, by name if the table has names and otherwise by place."""
    names = feature_names(schema)
    heads, column = _open(table)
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


def _open(table: Table) -> tuple[list[object], Callable[[int], _Values]]:
    """Return the names or numbers of the columns, and a way to get one by its place."""
    if hasattr(table, "iloc") and table.ndim == 2:
        return list(table.columns), lambda place: _array(table.iloc[:, place])
    if isinstance(table, list) and table and isinstance(table[0], Mapping):
        table = {name: [row.get(name) for row in table] for name in set().union(*table)}
    elif getattr(getattr(table, "dtype", None), "names", None):
        table = {name: table[name] for name in table.dtype.names}
    if isinstance(table, Mapping):
        return list(table), lambda place: _array(list(table.values())[place])
    rows = np.asarray(table, object if isinstance(table, (list, tuple)) else None)
    if rows.ndim != 2:
        raise ValueError(f"the records have shape {list(rows.shape)}; give a row for each, "
                         "such as [record] or frame.iloc[[0]] for one")
    return list(range(rows.shape[1])), lambda place: rows[:, place]


def _array(values: Table) -> _Values:
    # Without object, NumPy would make text of a list's numbers, and floats of long integer codes.
    typed = isinstance(getattr(values, "dtype", None), np.dtype)
    if hasattr(values, "iloc") and not typed:
        values = values.astype(object)
    array = np.asarray(values, None if typed else object)
    if array.ndim != 1:
        raise ValueError("a column must hold one value for each record, such as [63]")
    return array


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


def _each(name: str, values: _Values, read: Callable[[object], float]) -> NDArray[np.float64]:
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


def _floats(name: str, values: _Values, read: Callable[[str], float]) -> Floats:
    """Return numbers as they are, and text as ``read`` gives it. An infinity becomes NaN."""
    def value_of(value: object) -> float:
        if isinstance(value, (int, float, np.number)):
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


def _feature(name: str, values: _Values, numbers: _cells.Numbers) -> Floats:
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


def _number(column: Column, gaps: list[str], values: _Values, numbers: _cells.Numbers) -> Doubles:
    codes = _cells.Codes(gaps)

    def read(cell: str) -> float:
        value = None if _cells.is_no_number(cell) else numbers.read_marked(cell)
        if value is not None:
            return value
        if _cells.is_no_number(cell) or codes.find(cell) is not None or column.get("text_is_gap"):
            return math.nan
        raise ValueError(f"{cell[:40]!r} is not a number; write a plain one, or NaN for a gap")

    floats = _floats(column["name"], values, read)
    sentinels = [_cells.Numbers().read(code) for code in gaps]
    missing = np.isnan(floats) | np.isin(
        floats, [_cells.as_float32(code) for code in sentinels if code is not None])
    return np.where(missing, np.nan, floats.astype(np.float64))


def _dates(column: Column, gaps: list[str], name: str, values: _Values) -> Doubles:
    codes, form = _cells.Codes(gaps), column.get("date_format", _derived.ISO_DATE)

    def read(value: object) -> float:
        cell = _cells.text(value)
        if _cells.is_no_number(cell) or codes.find(cell) is not None:
            return math.nan
        day = _derived.parse_date(cell, form)
        if day is None and not column.get("text_is_gap"):
            raise ValueError(f"{cell[:40]!r} is not a date in the format {form}; write it so, "
                             "or convert the column with pandas.to_datetime")
        return math.nan if day is None else day

    return _each(name, values.astype("datetime64[D]") if values.dtype.kind == "M" else values, read)


def _category(column: Column, gaps: list[str], values: _Values) -> Floats:
    declared: _cells.Codes | _cells.Prefixes = (
        _cells.Prefixes(column["values"]) if column.get("prefixes")
        else _cells.Codes(column["values"]))
    codes, other = _cells.Codes(gaps), len(column["values"])

    def read(value: object) -> int:
        cell = "" if isinstance(value, float) and math.isnan(value) else _cells.text(value)
        if (index := declared.exactly(cell)) is not None:
            return index
        if isinstance(value, float) and not cell and _LOST_BY_PANDAS & set(column["values"]):
            warnings.warn(f"column {column['name']!r} has NaN, which pandas also makes of one of "
                          "its values; read the file with keep_default_na=False")
        if _cells.is_gap(cell) or codes.find(cell) is not None:
            return other + 1
        index = declared.find(cell)
        return other if index is None else index

    if values.dtype.kind in "biuf":
        distinct, places = np.unique(values, return_inverse=True)
        indices = _each(column["name"], distinct, read)[places]
    else:
        indices = _each(column["name"], values, read)
    return np.asarray(indices[:, None] == np.arange(other + 2), np.float32)
