"""Cells and column names, on the cases that Go's dataset package is tested with."""

import json
import unittest
import warnings

import numpy as np
import pandas as pd

from coinfold import _table

from .commands import SOURCE

CASES = json.loads((SOURCE / "dataset" / "testdata" / "cells.json").read_text("utf-8"))


def last_record(schema, header, *rows):
    """Return None if the rows are refused."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return list(_table.encode(schema, pd.DataFrame(rows, columns=header))[-1])
    except ValueError:
        return None


def meaning(case, cell):
    column, schema = case.get("column", {}), {"features": ["x"]}
    if column:
        schema = {"columns": [{"name": "days" if "days" in column else "x", **column}]}
    cells = [case.get("beside", ""), cell]
    inputs = last_record({**case, **schema}, ["start", "x"], *(["2020-01-01", x] for x in cells))
    if inputs is None:
        return "refused"
    if "values" in column:
        return [*column["values"], "other", "gap"][inputs.index(1)]
    return "gap" if inputs[1:] == [1] else np.format_float_positional(inputs[0], trim="-")


class Cells(unittest.TestCase):
    def test_the_version(self):
        self.assertEqual(CASES["version"], 1)

    def test_names(self):
        for case in CASES["names"]:
            got = last_record({"features": case["declared"]}, case["header"],
                              range(len(case["header"])))
            self.assertEqual(got, case["places"], case)

    def test_cells(self):
        for index, case in enumerate(CASES["cells"]):
            for want, cells in case["read"].items():
                for cell in cells:
                    with self.subTest(case=index, cell=cell):
                        self.assertEqual(meaning(case, cell), want)
