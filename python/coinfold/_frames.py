"""Open any kind of table as columns. One that has names is never read by position."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

# A data frame of any library, a dictionary of columns, a list of rows or an array.
Table = Any
Values = NDArray[Any]

# Where Arrow, polars and Astropy keep their names. Arrow's ``columns`` are not names.
_NAMES = ("column_names", "colnames", "columns")


def columns_of(table: Table) -> tuple[list[object], Callable[[int], Values]]:
    """Return the names or numbers of the columns, and a way to get one by its place."""
    if hasattr(table, "iloc") and table.ndim == 2:
        return list(table.columns), lambda place: _values(table.iloc[:, place])
    if isinstance(table, (list, tuple)) and any(map(_names, table)):
        table = _transpose(table)
    if not hasattr(table, "iloc") and (names := _names(table)) and hasattr(table, "__getitem__"):
        return names, lambda place: _values(table[names[place]])
    if hasattr(table, "__dataframe__"):
        return columns_of(_interchanged(table))
    if any(hasattr(table, attribute) for attribute in (*_NAMES, "__arrow_c_stream__")):
        raise ValueError(f"a {type(table).__name__} has named columns, but gives none by its "
                         "name; convert it to a pandas frame or a dictionary of columns")
    rows = table if isinstance(table, np.ma.MaskedArray) else np.asarray(
        table, object if isinstance(table, (list, tuple)) else None)
    if rows.ndim != 2:
        raise ValueError(f"the records have shape {list(rows.shape)}; give a row for each, "
                         "such as [record] or frame.iloc[[0]] for one")
    return list(range(rows.shape[1])), lambda place: _values(rows[:, place])


def _names(table: Table) -> list[object]:
    """Return the names of a table's columns or of a row's cells, if it has any."""
    if isinstance(table, Mapping):
        return list(table)
    if fields := getattr(getattr(table, "dtype", None), "names", None):
        return list(fields)
    for attribute in ("_fields", *_NAMES):
        if isinstance(names := getattr(table, attribute, None), (list, tuple)):
            return list(names)
    return list(table.keys()) if hasattr(table, "keys") else []


def _transpose(rows: Table) -> dict[object, list[object]]:
    records = []
    for index, row in enumerate(rows):
        names = _names(row)
        cells = list(row.values() if isinstance(row, Mapping) else row)
        if len(set(names)) != len(cells):
            raise ValueError(f"record {index} does not have a name of its own for each cell; "
                             "give all records in one form, such as dictionaries")
        records.append(dict(zip(names, cells)))
    heads = dict.fromkeys(name for record in records for name in record)
    return {name: [record.get(name) for record in records] for name in heads}


def _interchanged(table: Table) -> Table:
    try:
        from pandas.api.interchange import from_dataframe
    except ImportError:
        raise ValueError(f"reading a {type(table).__name__} needs pandas 1.5 or later; install it, "
                         "or give a dictionary of columns") from None
    return from_dataframe(table)


def _values(column: Table) -> Values:
    kind = getattr(column, "dtype", getattr(column, "type", None))
    if isinstance(kind, np.dtype):
        values = np.asarray(column)
    else:
        # Through objects, as NumPy would make text of a list's numbers, and floats of long codes.
        lister = getattr(column, "to_pylist", None) or getattr(column, "to_list", None)
        values = np.asarray(lister() if lister else column, object)
        if str(kind) in ("Float32", "float", "float[pyarrow]"):  # widened, 0.1 is another code
            values = np.array([cell if isinstance(cell, (float, np.floating)) else np.nan
                               for cell in values], np.float32)
    if values.ndim != 1:
        raise ValueError("a column must hold one value for each record, such as [63]")
    # As text, so that neither passes for a count of nanoseconds.
    if values.dtype.kind == "M":
        values = np.datetime_as_string(values, "auto")
    elif values.dtype.kind == "m":
        values = np.array(list(map(str, values)), object)
    if isinstance(column, np.ma.MaskedArray):
        values = values.astype(object)
        values[column.mask] = None
    return values
