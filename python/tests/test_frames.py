"""Kinds of tables and of values, and the warning of cells that are not read as they stand."""

import sqlite3
import unittest
import warnings
from decimal import Decimal
from types import SimpleNamespace

import numpy as np
import pandas as pd

from coinfold import _table

A, B = ({"name": name, "range": [0, 10]} for name in "ab")
REVERSED = pd.DataFrame({"b": [3.0, np.nan], "a": [1, 2]})


class Foreign:
    """Stands for another library's table, which NumPy would take by position."""

    def __init__(self, **attributes):
        vars(self).update(attributes)

    def __array__(self, *_, **__):
        return REVERSED.to_numpy()


class Indexed(Foreign):
    def __getitem__(self, name):
        cells = {"b": [3.0, None], "a": [1, 2]}[name]
        return SimpleNamespace(**{self.lister: lambda: cells})


def read(table, *columns, **schema):
    """Return the inputs, and the one warning or ""."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        inputs = _table.encode({"columns": list(columns), **schema}, table)
    (message,) = [str(each.message) for each in caught] or [""]
    return inputs, message


class Frames(unittest.TestCase):
    def test_whatever_has_names_is_read_by_them(self):
        database = sqlite3.connect(":memory:")
        self.addCleanup(database.close)
        database.row_factory = sqlite3.Row
        records = REVERSED.to_records(index=False)
        for kind, table in {
            "polars": Indexed(columns=["b", "a"], lister="to_list"),
            "arrow": Indexed(column_names=["b", "a"], columns=[[], []], lister="to_pylist"),
            "interchange": Foreign(__dataframe__=REVERSED.__dataframe__),
            "interchanged": REVERSED.__dataframe__(),
            "structured": records, "its rows": list(records),
            "named tuples": list(REVERSED.itertuples(index=False)),
            "series": [row for _, row in REVERSED.iterrows()],
            "dictionaries": ({"b": 3, "a": 1}, {"a": 2}),
            "SQL": database.execute("select 3 as b, 1 as a union all select null, 2").fetchall(),
            "masked": np.ma.masked_equal([[1, 3], [2, 7]], 7),
            "masked and structured": np.ma.array(
                [(3, 1), (7, 2)], [("b", int), ("a", int)], mask=[(0, 0), (1, 0)]),
        }.items():
            with self.subTest(kind):
                np.testing.assert_array_equal(read(table, A, B)[0],
                                              [[1, 0, 3, 0], [2, 0, np.nan, 1]])

    def test_names_that_cannot_be_used_are_refused(self):
        for table in (Foreign(columns=["b", "a"]), Foreign(__arrow_c_stream__=None),
                      [[1, 3], {"b": 3, "a": 1}]):
            with self.assertRaisesRegex(ValueError, "name"):
                read(table, A, B)

    def test_a_duration_or_a_date_is_not_a_number(self):
        for column in (pd.Series(pd.to_timedelta([3], "D")), pd.Series(pd.to_datetime(["2020"]))):
            for table in (column.to_frame("a"), column.to_numpy()[:, None], {"a": list(column)},
                          {"a": list(column.to_numpy())}, column.astype("category").to_frame("a")):
                with self.assertRaisesRegex(ValueError, "'a', record 0: .* is not a number"):
                    read(table, A)

    def test_typed_values_keep_their_meaning(self):
        self.assertEqual(read({"a": [Decimal("1.125")]}, A, decimal=",")[0][0, 0], 1.125)
        for value, column in (("0.1", pd.Series([0.1, None], dtype="Float32")),
                              ("2020-01-02", pd.to_datetime(["2020-01-02", None]))):
            inputs, _ = read({"c": column}, {"name": "c", "values": [value]})
            self.assertEqual(inputs.tolist(), [[1, 0, 0], [0, 0, 1]])

    def test_each_doubt_is_told(self):
        days = {**A, "days": ["c", "a"], "text_is_gap": True, "name": "stay"}
        for column, cells, want in (
                (A, [0, 10], "^$"), (A, [1, 11], "'a': 1 of 2 values are outside 0 to 10"),
                ({**A, "log": True}, [1, 0], "1 of 2 numbers are too low"),
                ({**A, "text_is_gap": True}, [1, "mg"], "1 of 2 cells, such as 'mg', .* gaps"),
                ({"name": "a", "values": ["x"]}, ["x", "y"], "1 of 2 cells, such as 'y', .*other"),
                ({"name": "a", "values": ["008", "8"], "prefixes": True}, np.array([8.4, 8]),
                 "cannot spell '008'"),
                (days, ["2019-01-01", "soon"], "'soon'.*second date before the first"),
                (A, [None, "NA"], "'a': 2 of 2 cells are gaps")):
            table = {"a": cells, "b": [1, 2], "c": ["2020-01-01"] * 2}
            self.assertRegex(read(table, column, B)[1], want)
        self.assertRegex(read([[1, None], [None, ""]], A, B)[1], "1 of 2 records hold only gaps")

    def test_one_warning_has_the_worst_columns_first(self):
        columns = [{**A, "name": name} for name in "abcde"]
        _, message = read(np.triu(np.full((5, 5), 99)), *columns)
        self.assertRegex(message, "^column 'e': 5 of 5 [^;]*; column 'd'[^;]*; column 'c'[^;]*; "
                                  "and 2 more$")
