"""Invariant 2: state in the files that a script imports."""

import importlib
import itertools
import sys
import tempfile
import unittest
from pathlib import Path
from unittest import mock

import numpy as np
import torch
from torch import nn

from .harness import Session, gradients, table

# Each keeps a running maximum, which the first text defines and the second names.
KEEPERS = {
    "global": ("PEAK = 1.0", "globals()['PEAK']"),
    "list": ("PEAK = [1.0]", "PEAK[0]"),
    "class without methods": ("class Stats: peak = 1.0", "Stats.peak"),
    "file that it imports": ("import lab.store", "lab.store.HELD['peak']"),
}
UTIL = """{0}
def scale(x):
    {1} = max({1}, float(x.abs().max()))
    return x / {1}
"""
# The ways in which a pass can come by the function.
CALLERS = {
    "module": "from lab import util\ndef call(x): return util.scale(x)",
    "package": "import lab.util\ndef call(x): return lab.util.scale(x)",
    "getattr": "import lab.util as u\ndef call(x): return getattr(u, 'scale')(x)",
    "in a function": "import lab.util\ndef call(x):\n from lab import util\n return util.scale(x)",
    "imported late": "def call(x):\n from lab import util\n return util.scale(x)",
}


class Calling(nn.Linear):
    def __init__(self, call):
        super().__init__(2, 2)
        self.call = call

    def forward(self, x):
        return super().forward(self.call(x))


class Imported(unittest.TestCase):
    def load(self, util, caller):
        """Write a package of the script's, and return its function call()."""
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.addCleanup(self.forget)
        package = Path(folder.name, "lab")
        package.mkdir()
        for name, text in (("store", "HELD = {'peak': 1.0}"), ("util", util), ("caller", caller)):
            (package / f"{name}.py").write_text(text)
        self.forget()
        path = mock.patch.object(sys, "path", [folder.name, *self.path])
        path.start()
        self.addCleanup(path.stop)
        return importlib.import_module("lab.caller").call

    def setUp(self):
        self.path = list(sys.path)
        self.records = [(x.tanh(), y) for x, y in table()]
        self.records[13] = torch.full((2,), 1000.0), 0  # which the trial passes over

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == "lab"]:
            del sys.modules[name]

    def test_invariant2_state_in_any_file_is_undone_in_training_and_refused_by_the_survey(self):
        for keeper, caller in itertools.product(KEEPERS, CALLERS):
            with self.subTest(keeper=keeper, caller=caller):
                module = Calling(self.load(UTIL.format(*KEEPERS[keeper]), CALLERS[caller]))
                rows = gradients(module, self.records, [1, 13, 1], vmap=False)
                self.assertTrue(np.isfinite(rows).all())
                np.testing.assert_array_equal(rows[0], rows[2])
                if caller != "imported late":  # which is imported afresh for each record
                    with self.assertRaisesRegex(ValueError, "changes in a forward"):
                        Session(module, self.records, (b"SCAN", [1, 13]), vmap=False)

    def test_a_file_without_state_is_accepted_however_it_is_imported(self):
        util = "def scale(x): return x / 2"
        for caller in CALLERS.values():
            session = Session(Calling(self.load(util, caller)), table(), (b"SCAN", range(40)),
                              vmap=True)
            self.assertEqual(session.answers[0], [b"\1"] * 40)
            self.assertTrue(session.batched, session.log)

    def test_invariant2_a_global_that_reading_assigns_reaches_no_other_record(self):
        call = self.load(UTIL.format(*KEEPERS["global"]), CALLERS["module"])

        class Scaled(list):
            def __getitem__(self, index):
                x, y = super().__getitem__(index)
                return call(x), y
        session = Session(nn.Linear(2, 2), Scaled(self.records), (b"BTCH", [1, 13, 1]), vmap=False)
        np.testing.assert_array_equal(*session.floats()[[0, 2]])
        self.assertIn("reading a record changes lab.util.PEAK", session.log)
