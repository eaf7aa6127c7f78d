"""Derived columns, on the cases that Go's dataset package is tested with."""

import json
import unittest
import warnings

import numpy as np
import pandas as pd

from coinfold import _derived, _table

from .commands import SOURCE

CASES = json.loads((SOURCE / "dataset" / "testdata" / "derived.json").read_text("utf-8"))
SCHEMA = CASES["schema"]


def frame():
    return pd.DataFrame([row["cells"] for row in CASES["rows"]], columns=CASES["header"])


def inputs(row):
    for column, held in zip(SCHEMA["columns"], row["held"]):
        if "values" in column:
            yield from np.arange(len(column["values"]) + 2) == held
        else:
            yield from (np.nan, 1) if held is None else (held, 0)


class Derived(unittest.TestCase):
    def setUp(self):
        self.enterContext(warnings.catch_warnings(action="ignore"))

    def check(self, table):
        want = np.array([list(inputs(row)) for row in CASES["rows"]], np.float32)
        np.testing.assert_array_equal(_table.encode(SCHEMA, table), want)

    def test_text_gives_the_shared_records(self):
        self.assertEqual(_table.feature_names(SCHEMA), CASES["header"])
        self.check(frame())
        self.check(frame().to_numpy())
        self.check(frame().assign(seen="not read"))
        self.check(frame().assign(seen="not read").to_numpy())

    def test_columns_of_datetimes_give_the_same(self):
        admitted = pd.to_datetime(pd.Series(["2020-02-28", "2019-12-31", "2021-06-05", None,
                                             "1960-01-01", "2020-01-01", "1969-12-31"]))
        late = admitted + pd.Timedelta(hours=23)
        for column in (admitted, late, late.dt.date, late.dt.tz_localize("UTC")):
            self.check(frame().assign(admitted=column))

    def test_dates(self):
        for case in CASES["dates"]:
            self.assertEqual(_derived.parse_date(case["cell"], case["format"]), case["day"], case)

    def test_a_date_that_does_not_fit_is_refused(self):
        with self.assertRaisesRegex(ValueError, "'left', record 0: '2/30/2020' .* DD/MM/YYYY"):
            _table.encode(SCHEMA, frame().assign(left="2/30/2020"))

    def test_logarithms_are_accurate(self):
        numbers = np.exp(np.random.default_rng(0).uniform(-80, 80, 1000))
        np.testing.assert_allclose(_derived.log(numbers), np.log(numbers), rtol=1e-14)
