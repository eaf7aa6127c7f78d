"""Invariant 2: one more record, whatever it is, changes nothing that is computed for the others."""

import math
import random
import unittest
from unittest import mock

import numpy as np
import torch
from torch import nn

from coinfold.torch import _random, _trial

from .harness import Session

COUNT = 9  # more than the helper looks at first, so that an added record changes which it sees


class Through(nn.Module):
    """A linear layer on what a function makes of the module and its input."""

    def __init__(self, function):
        super().__init__()
        torch.manual_seed(0)
        self.function, self.peak = function, 1.0
        self.embed, self.out = nn.Embedding(9, 2), nn.Linear(2, 2)

    def forward(self, x):
        return self.out(self.function(self, x))


def bag(self, ids):
    return self.embed(ids).mean(1) if ids.numel() else torch.zeros(1, 2)


def either(self, x):
    """Takes small integers as tokens, and all else as amounts."""
    return x if x.is_floating_point() else self.embed(x).mean(1)


def no_zeros(self, x):
    if not x.any():
        raise ValueError("all are zero")
    return either(self, x)


def running_maximum(self, x):
    self.peak = max(self.peak, float(x.abs().max()))
    return x / self.peak


def tokens(draw):
    return [draw.randrange(9), draw.randrange(9)]


def amounts(draw):
    return [draw.random(), draw.random()]


# A module's function, a maker of valid inputs, and the task's shape.
STUDIES = {
    "tokens": (bag, tokens, None),
    "counts": (lambda _, x: x, tokens, [2]),
    "tokens or amounts": (either, tokens, None),
    "no zeros": (no_zeros, lambda draw: [draw.randrange(1, 20), 1], None),
    "named parts": (lambda _, x: torch.cat([*x.values()], 1),
                    lambda draw: {"a": [draw.random()], "b": [draw.random()]}, None),
    "steps": (lambda _, x: x[:, -1].view(1, 2),
              lambda draw: [amounts(draw), amounts(draw)], [2, 2]),
    "state": (running_maximum, amounts, None),
}
ODD_INPUTS = [
    [], [[]], None, "text", [1], [1, 2, 3], [1, 2], [0.5, 2.5], [True, False], [900, 1], [1e30, -1],
    [math.nan, 1], [math.inf, 1], [1, None], [[0.5, 0.5]], [[1, 2], [3]], np.uint8([1, 2]),
    np.float16([1, 2]), np.complex64([1, 2]), (torch.ones(1), torch.ones(1)),
    {"b": [0.5], "a": [0.25]}, {"a": [1], "b": [2]}, {"a": [0.5]},
]
ODD = [*((each, 0) for each in ODD_INPUTS), None, ()]
ODD_LABELS = [None, math.nan, 0.5, 7, [0, 1]]


def answers(module, records, task, vmap):
    """Return each record's digest, and its gradient followed by its outputs."""
    every = range(len(records))
    session = Session(module, records, (b"HASH", every), (b"BTCH", every), (b"EVAL", every),
                      task=task, vmap=vmap)
    return session.answers[0], np.hstack([session.floats(1), session.floats(2)])


# These save the time of measuring large batches, and of looking for generators that are not there.
@mock.patch.object(_trial, "_MOST_ROWS", 4)
@mock.patch.object(_random, "_find", lambda: [random.random.__self__])
class OneMoreRecord(unittest.TestCase):
    def check(self, study):
        function, make, shape = STUDIES[study]
        draw, task = random.Random(study), {"input": shape}
        valid = [(make(draw), i % 2) for i in range(COUNT)]
        digests, numbers = answers(Through(function), valid, task, vmap=False)
        self.assertTrue(np.isfinite(numbers).all())
        for odd in [*ODD, *((make(draw), label) for label in ODD_LABELS)]:
            for place in [0, draw.randint(1, COUNT)] if draw.random() < 0.3 else [0]:
                vmap = draw.random() < 0.5
                with self.subTest(odd=odd, place=place, vmap=vmap):
                    records = [*valid[:place], odd, *valid[place:]]
                    try:
                        hashed, got = answers(Through(function), records, task, vmap)
                    except ValueError as error:
                        self.assertIn("module.peak changes", str(error))
                        continue
                    self.assertEqual(hashed[:place] + hashed[place + 1:], digests)
                    np.testing.assert_allclose(np.delete(got, place, 0), numbers, 1e-4, 1e-6)

    def test_invariant2_tokens(self):
        self.check("tokens")

    def test_invariant2_integers_that_become_floats(self):
        self.check("counts")

    def test_invariant2_a_module_that_takes_either_form(self):
        self.check("tokens or amounts")

    def test_invariant2_named_parts(self):
        self.check("named parts")

    def test_invariant2_records_of_two_dimensions(self):
        self.check("steps")

    def test_invariant2_a_module_with_state(self):
        self.check("state")

    def test_invariant2_a_module_that_refuses_a_made_up_record(self):
        self.check("no zeros")

    def test_invariant2_a_batch_takes_nothing_from_a_record_that_the_trial_passed_over(self):
        for study, odd in (("named parts", {"b": [0.5], "a": [0.25]}), ("tokens", [0.5, 2.5]),
                           ("tokens or amounts", [900, 1])):
            function, make, _ = STUDIES[study]
            draw = random.Random(study)
            records = [*((make(draw), 0) for _ in range(COUNT)), (odd, 0)]
            session = Session(Through(function), records, (b"BTCH", [1, 2]),
                              (b"BTCH", [COUNT, 1, 2]), vmap=True)
            self.assertTrue(session.batched, session.log)
            np.testing.assert_allclose(session.floats(1)[1:], session.floats(0), 1e-4, 1e-6)

    def test_invariant2_a_records_draws_do_not_follow_from_those_before(self):
        class Rarely(list):
            """Only records that the trial passes over draw anything."""

            def __getitem__(self, index):
                return [random.random() if index in (13, 14) else 0.0, 1.0], 0
        session = Session(nn.Linear(2, 2), Rarely(range(40)), (b"HASH", [13, 14]), (b"HASH", [14]))
        self.assertEqual(session.answers[0][1:], session.answers[1])
