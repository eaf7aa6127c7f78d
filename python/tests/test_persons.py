"""A person as the unit, for a script that reads its own records."""

import re
import unittest

import numpy as np
import pandas as pd
import torch
from torch import nn

import coinfold.torch
from coinfold.torch._records import person_digests

from .commands import InFolder, attempt, free_port, run


class Identifiers(unittest.TestCase):
    def test_invariant2_identifiers_match_as_a_tables_cells_do(self):
        sevens = [7, 7.0, "7.0", " 7", np.int64(7), torch.tensor(7)]
        gaps = [None, "unknown", float("nan"), pd.NA]
        digests = person_digests([*sevens, *gaps, 8], range(11))
        self.assertEqual(digests[:10], 6 * digests[:1] + 4 * [bytes(32)])
        self.assertEqual(len(set(digests)), 3)

    def test_invariant2_different_identifiers_are_never_rounded_to_one(self):
        apart = ["0e12", "0e34", "12e3", 12000, np.float32(2**24 - 1), 2.0**40]
        self.assertEqual(len(set(person_digests(apart, apart))), 6)
        for rounded in (pd.Series([2**24], dtype="float32"), torch.tensor([2.0**24]), [2.0**53]):
            with self.assertRaisesRegex(ValueError, "rounded to one"):
                person_digests(rounded, range(1))

    def test_each_record_needs_one(self):
        with self.assertRaisesRegex(ValueError, "2 identifiers for 3 records"):
            person_digests([1, 2], range(3))
        with self.assertRaisesRegex(ValueError, "leave persons out"):
            person_digests([1, 2], None)


# Only input 0 is set in the 200 rows of one person, input 1 in the single row of another, and
# input 2 in rows with no identifier. Every gradient is far past the clip.
VISITS = """
import sys, torch, coinfold.torch
inputs = 1000 * torch.eye(3)[[0] * 200 + [1] + [2] * 9]
records = torch.utils.data.TensorDataset(inputs, torch.ones(210, dtype=torch.long))
persons = ["often"] * 200 + ["once"] + [None] * 9
coinfold.torch.serve(torch.nn.Linear(3, 1, bias=False), records,
                     persons=persons if sys.argv[1] == "named" else None)
"""


class Script(InFolder):
    def test_invariant2_a_person_with_many_rows_moves_the_model_as_far_as_one_with_one(self):
        table, self.folder = self.folder / "table.csv", self.folder / "study"
        pd.DataFrame({"x": np.arange(100) % 7, "y": np.arange(100) % 2}).to_csv(table, index=False)
        run("flagg", "new", self.folder, "--like", table, "--label", "y", "--records", 100,
            "--port", free_port())
        self.task = self.folder / "task.toml"
        text = re.sub(r"(?ms)^\[+(data|statistics|evaluation)[].].*?(?=^\[)", "",
                      self.task.read_text())
        self.task.write_text(text.replace("[privacy]\n", '[privacy]\nperson = "id"\n')
                             .replace("records = 100", "records = 2\nrows = 250"))
        module = nn.Linear(3, 1, bias=False)
        nn.init.zeros_(module.weight)
        coinfold.torch.describe(module, self.task)
        self.task.write_text(re.sub(r"(?m)^warmup_rounds = .*\n", "", self.task.read_text()))
        self.set(rounds=1, sample_rate=1, backend='"none"')
        script = self.script("visits.py", VISITS)

        check = ["flclient", "check", "--task", self.task, "--data", "none", "--exec"]
        self.assertIn("as persons", attempt(*check, f"{script} unnamed").stderr)
        model, _ = self.train("state", [["--data", "none", "--exec", f"{script} named"]],
                              "--allow-insecure")
        often, once, nobody = coinfold.torch.load_weights(model)["weight"][0].tolist()
        self.assertGreater(once, 0)
        self.assertAlmostEqual(often / once, 1, delta=0.001)
        self.assertEqual(nobody, 0)
