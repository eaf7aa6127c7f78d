"""The helper's gradients, against ones worked out by hand or by plain autograd."""

import collections
import unittest

import numpy as np
import torch
from torch import nn
from torch.nn import functional
from torch.utils.data import TensorDataset

from .harness import Session, flat, gradients, survey, table, trainable

RECORDS = TensorDataset(torch.tensor([[6, 20], [2, 4]], dtype=torch.uint8), torch.tensor([1, 0]))
# The tensors are not in the module's order, and normalisation takes record 0 to (1, 2).
TASK = {
    "input": [2], "loss": "squared-error", "divisor": 2, "mean": [1, 2], "deviation": [2, 4],
    "tensors": [{"name": "bias", "shape": [1]}, {"name": "weight", "shape": [1, 2]}],
}


class ByHand(unittest.TestCase):
    def check(self, module, weights, batch, expected, task=None, **options):
        for vmap in (False, True):
            got = gradients(module, RECORDS, batch, weights=weights, vmap=vmap,
                            task={**TASK, **(task or {})}, **options)
            np.testing.assert_allclose(got, expected, rtol=1e-6)

    def test_squared_error_in_the_tasks_order(self):
        # Record 0 has output 0.5 + 1 + 4 and label 1; record 1 has output 0.5 and label 0.
        self.check(nn.Linear(2, 1), [0.5, 1, 2], [0, 1, 0], [[9, 9, 18], [1, 0, 0], [9, 9, 18]])

    def test_cross_entropy_and_the_tasks_class_weights(self):
        # Equal logits give probabilities of a half.
        task = {"loss": "cross-entropy",
                "tensors": [{"name": "bias", "shape": [2]}, {"name": "weight", "shape": [2, 2]}]}
        plain = np.array([[0.5, -0.5, 0.5, 1, -0.5, -1], [-0.5, 0.5, 0, 0, 0, 0]])
        self.check(nn.Linear(2, 2), [0] * 6, [0, 1], plain, task)
        self.check(nn.Linear(2, 2), [0] * 6, [0, 1], plain * [[3**-0.5], [0.25]],
                   {**task, "class_weights": [2, 8], "clip": 1})  # record 0's norm is √3

    def test_one_logit(self):
        self.check(nn.Linear(2, 1), [0] * 3, [0, 1], [[-0.5, -0.5, -1], [0.5, 0, 0]],
                   {"loss": "logistic"})

    def test_own_loss_and_own_normalisation(self):
        self.check(nn.Linear(2, 1), [0, 0, 0], [0], [[3, 18, 60]], normalise=False,
                   loss=lambda output, label: 3 * output.sum())

    def test_empty_batch(self):
        self.check(nn.Linear(2, 1), [0, 0, 0], [], [])

    def test_frozen_parameter_is_left_out_and_unused_one_is_zero(self):
        module = nn.Linear(2, 1)
        nn.init.zeros_(module.bias).requires_grad_(False)
        module.register_parameter("spare", nn.Parameter(torch.ones(())))
        tensors = [{"name": "weight", "shape": [1, 2]}, {"name": "spare", "shape": []}]
        self.check(module, [1, 2, 7], [0], [[8, 16, 0]], {"tensors": tensors})

    def test_refusals(self):
        with self.assertRaisesRegex(ValueError, "protocol version 2, not 1"):
            Session(nn.Linear(2, 1), RECORDS, task={"version": 2})
        with self.assertRaisesRegex(ValueError, r"shape \[4, 4, 3\] but the task needs"):
            Session(nn.Linear(2, 1), [(torch.zeros(4, 4, 3), 0)], task={"input": [3, 4, 4]})
        with self.assertRaisesRegex(ValueError, "loss is 'custom'; give serve"):
            Session(nn.Linear(2, 1), RECORDS, task={"loss": "custom"})


class Text(nn.Module):
    def __init__(self, sparse=False):
        super().__init__()
        self.embed, self.out = nn.Embedding(7, 4, sparse=sparse), nn.Linear(4, 2)
        self.rnn = nn.LSTM(4, 4, batch_first=True)

    def forward(self, tokens):
        return self.out(self.rnn(self.embed(tokens))[0][:, -1])


class Masked(nn.Module):
    def __init__(self):
        super().__init__()
        self.embed, self.out = nn.Embedding(7, 4), nn.Linear(4, 2)

    def forward(self, ids, mask=None):
        return self.out((self.embed(ids) * mask[..., None]).sum(1))


class Whole(Masked):
    """Takes its inputs as one argument."""

    def __init__(self, split):
        super().__init__()
        self.split = split

    def forward(self, batch):
        return {"logits": super().forward(*self.split(batch))}


class Pairs(nn.Module):
    def __init__(self):
        super().__init__()
        self.embed = nn.Embedding(7, 2)

    def forward(self, user, item):
        return self.embed(user) * self.embed(item)


class Tied(nn.Module):
    def __init__(self):
        super().__init__()
        self.embed, self.out = nn.Embedding(7, 4), nn.Linear(4, 7)
        self.out.weight = self.embed.weight

    def forward(self, tokens):
        return self.out(self.embed(tokens).tanh())


class TwoHeads(nn.Linear):
    def forward(self, x):
        return super().forward(x).split([2, 3], dim=1)


class Sequence(nn.GRU):
    def forward(self, steps):
        return super().forward(steps)[0][:, -1]


IDS = torch.randint(7, (12, 4), generator=torch.Generator().manual_seed(0))
MASK, Y = IDS.flip(1) > 1, IDS[:, 0] % 2
X = table(12).tensors[0]
ALL = range(12)


class Kinds(unittest.TestCase):
    def setUp(self):
        torch.manual_seed(0)

    def check(self, module, records, loss_of, batched=True, **options):
        """loss_of takes a slice that picks one record, and is written as a user would."""
        parameters = list(trainable(module).values())
        expected = [flat(torch.autograd.grad(loss_of(slice(i, i + 1)), parameters)) for i in ALL]
        for vmap in (False, True):
            session = Session(module, records, (b"SCAN", ALL), (b"BTCH", ALL), vmap=vmap, **options)
            np.testing.assert_allclose(session.floats(), expected, rtol=1e-3, atol=1e-5)
            if vmap and batched:
                self.assertTrue(session.batched, session.log)

    def test_integer_inputs_and_sparse_gradients(self):
        for sparse, ids in ((False, IDS), (True, IDS), (False, IDS.byte()), (False, IDS.tolist())):
            module = Text(sparse)
            self.check(module, list(zip(ids, Y)), batched=False, task={"input": [4]},
                       loss_of=lambda i: functional.cross_entropy(module(IDS[i]), Y[i]))

    def test_integers_for_a_module_that_wants_floats(self):
        module = nn.Linear(4, 2)
        self.check(module, list(zip(IDS.numpy(), Y.numpy())),
                   lambda i: functional.cross_entropy(module(IDS[i].float()), Y[i]))

    def test_sequences_of_unequal_length(self):
        for task in ({"input": [4]}, {}):
            module = Text()
            self.check(module, [(IDS[i, i % 3:], Y[i]) for i in ALL], batched=False, task=task,
                       loss_of=lambda i: functional.cross_entropy(
                           module(IDS[i, i.start % 3:]), Y[i]))
        module = Sequence(2, 2, batch_first=True)
        self.check(module, [(X[:i + 1], Y[i]) for i in ALL], batched=False, task={"input": [5, 2]},
                   loss_of=lambda i: functional.cross_entropy(module(X[None, :i.stop]), Y[i]))

    def test_tuples_and_dictionaries(self):
        named = collections.namedtuple("named", "ids mask")
        for module, records in (
                (Masked(), TensorDataset(IDS, MASK, Y)),
                (Masked(), [((IDS[i], MASK[i]), Y[i]) for i in ALL]),
                (Masked(), [({"mask": MASK[i], "ids": IDS[i]}, int(Y[i])) for i in ALL]),
                (Masked(), [{"ids": IDS[i].tolist(), "mask": MASK[i], "label": Y[i]} for i in ALL]),
                (Whole(tuple), [((IDS[i], MASK[i]), Y[i]) for i in ALL]),
                (Whole(lambda b: (b.ids, b.mask)), [(named(IDS[i], MASK[i]), Y[i]) for i in ALL]),
                (Whole(dict.values), [({"a": IDS[i], "b": MASK[i]}, Y[i]) for i in ALL])):
            self.check(module, records, lambda i: functional.cross_entropy(
                Masked.forward(module, IDS[i], MASK[i]), Y[i]))
        module = Pairs()
        self.check(module, [(tuple(IDS[i, :2].tolist()), Y[i]) for i in ALL],
                   lambda i: functional.cross_entropy(module(IDS[i, 0], IDS[i, 1]), Y[i]))

    def test_frozen_normalisation(self):
        for trains in (False, True):
            norm = nn.BatchNorm1d(8).requires_grad_(trains).eval()
            norm.running_mean.normal_()
            module = nn.Sequential(nn.Linear(2, 8), norm, nn.ReLU(), nn.Linear(8, 2))
            self.check(module, TensorDataset(X, Y),
                       lambda i: functional.cross_entropy(module(X[i]), Y[i]))

    def test_views_of_a_parameter_follow_new_weights(self):
        def viewed(layer):
            layer.array, layer.row = layer.weight.detach().numpy(), layer.weight.data[0]
            return layer
        # The first keeps the parameter's memory as a plain attribute, until its first pass.
        for wrap in (nn.utils.spectral_norm, nn.utils.parametrizations.spectral_norm, viewed):
            for vmap in (False, True):
                module = wrap(nn.Linear(2, 2)).eval()
                parameters = list(module.parameters())
                weights = flat(parameters) + 0.25
                got = gradients(module, TensorDataset(X, Y), ALL, weights=weights, vmap=vmap)
                np.testing.assert_array_equal(flat(parameters), weights)
                expected = [flat(torch.autograd.grad(functional.cross_entropy(module(x), y),
                                                     parameters)) for x, y in zip(X, Y)]
                np.testing.assert_allclose(got, expected, rtol=1e-3, atol=1e-4)

    def test_several_targets(self):
        module, targets = nn.Linear(2, 4), MASK.double()
        self.check(module, TensorDataset(X, targets), task={"loss": "squared-error"},
                   loss_of=lambda i: (module(X[i]) - targets[i]).square().sum())
        self.check(module, TensorDataset(X, targets), loss=nn.BCEWithLogitsLoss(),
                   loss_of=lambda i: nn.BCEWithLogitsLoss()(module(X[i]), targets[i].float()))
        heads, other = TwoHeads(2, 5), IDS[:, 1] % 3
        self.check(heads, TensorDataset(X, Y, other), lambda i: sum(
            map(functional.cross_entropy, heads(X[i]), (Y[i], other[i]))))

    def test_tied_weights_and_a_target_for_each_token(self):
        module, targets = Tied(), IDS.flip(1).clone()
        targets[::2, 0] = -100
        self.check(module, TensorDataset(IDS, targets),
                   lambda i: functional.cross_entropy(module(IDS[i])[0], targets[i][0]))

    def test_class_weights_act(self):
        module, weights = nn.Linear(2, 2), torch.tensor([0.05, 1.0])
        for loss in (nn.CrossEntropyLoss(weights),
                     nn.CrossEntropyLoss(weights, reduction="sum"),
                     lambda outputs, y: functional.cross_entropy(outputs, y, weights),
                     lambda outputs, y: nn.NLLLoss(weights)(outputs.log_softmax(1), y)):
            self.check(module, TensorDataset(X, Y), loss=loss, loss_of=lambda i: (
                weights[Y[i]] * functional.cross_entropy(module(X[i]), Y[i])).sum())

    def test_clipping_does_not_cancel_class_weights(self):
        for outputs, labels, loss in (
                (2, Y, nn.CrossEntropyLoss(torch.tensor([1.0, 20.0]))),
                (1, Y[:, None].float(), nn.BCEWithLogitsLoss(pos_weight=torch.tensor([20.0])))):
            for vmap in (False, True):
                session = Session(nn.Linear(2, outputs), TensorDataset(X, labels), (b"BTCH", ALL),
                                  loss=loss, vmap=vmap, task={"clip": 0.01})
                self.assertEqual(session.batched, vmap, session.log)
                np.testing.assert_allclose(np.linalg.norm(session.floats(), axis=1),
                                           np.where(Y, 0.01, 0.01 / 20), rtol=1e-4)

    def test_convolutions_and_attention(self):
        images = torch.randn(12, 2, 9, 8)
        module = nn.Sequential(
            nn.Conv2d(2, 4, (3, 2), (2, 1), (1, 0)), nn.GroupNorm(2, 4), nn.MaxPool2d(2, 1),
            nn.Conv2d(4, 4, 3, padding="same", groups=2), nn.Conv2d(4, 4, 1, bias=False),
            nn.Flatten(2), nn.TransformerEncoderLayer(24, 2, 8, dropout=0, batch_first=True),
            nn.Flatten(), nn.Linear(96, 2))
        self.check(module, TensorDataset(images, Y),
                   lambda i: functional.cross_entropy(module(images[i]), Y[i]))

    def test_a_convolution_that_is_flattened_by_view(self):
        class Viewed(nn.Conv2d):
            def forward(self, x):
                return super().forward(x).view(len(x), -1)
        images, module = torch.randn(12, 1, 3, 3), Viewed(1, 2, 2)
        self.check(module, TensorDataset(images, Y),
                   lambda i: functional.cross_entropy(module(images[i]), Y[i]))

    def test_half_and_double_precision(self):
        module = nn.Linear(2, 2).double()
        self.check(module, TensorDataset(X, Y),
                   lambda i: functional.cross_entropy(module(X[i].double()), Y[i]))
        self.assertTrue(all(survey(nn.Linear(2, 2).bfloat16(), table())))


class Requests(unittest.TestCase):
    def test_the_survey_finds_gaps_and_records_that_cannot_be_read(self):
        for vmap in (False, True):
            records = [(x * np.nan if i % 5 > 2 else x, y) for i, (x, y) in enumerate(table(200))]
            records[101] = None
            self.assertEqual(survey(nn.Linear(2, 2), records, vmap=vmap),
                             [i % 5 <= 2 and i != 101 for i in range(200)])

    def test_scores_are_those_of_evaluation_mode_and_training_goes_on(self):
        module = nn.Sequential(nn.Linear(2, 64), nn.Dropout(), nn.Linear(64, 2))
        session = Session(module, TensorDataset(X, Y), (b"EVAL", ALL), (b"BTCH", [0, 0]))
        self.assertFalse(np.array_equal(*session.floats(1)))
        expected = torch.cat([module.eval()(X), Y[:, None]], dim=1).detach()
        np.testing.assert_allclose(session.floats(0), expected, atol=1e-5)

    def test_a_scripted_module_is_scored_in_evaluation_mode(self):
        module = nn.Sequential(nn.Linear(2, 64), nn.Dropout(), nn.Linear(64, 2))
        session = Session(torch.jit.script(module), TensorDataset(X, Y), (b"EVAL", ALL),
                          (b"BTCH", [0, 0]), (b"EVAL", ALL))
        self.assertFalse(np.array_equal(*session.floats(1)))
        for request in (0, 2):
            np.testing.assert_allclose(session.floats(request)[:, :2], module.eval()(X).detach(),
                                       atol=1e-5)

    def test_no_score_comes_from_another_form_than_training_takes(self):
        class Last(nn.Linear):  # with a channel, it gives outputs for every step
            def forward(self, steps):
                return super().forward(steps[:, -1])
        session = Session(Last(2, 2), [(X, 0)], (b"EVAL", [0]), task={"input": [12, 2]})
        self.assertTrue(np.isnan(session.floats()).all())

    def test_a_digest_follows_from_the_record_alone(self):
        def digests(records):
            return Session(nn.Linear(2, 2), records, (b"HASH", range(len(records)))).answers[0]
        records = [*zip(X, Y), (X[0], 1 - Y[0])]
        self.assertEqual(len(set(digests(records))), 13)
        self.assertEqual(digests(records[:0:-1]), digests(records)[:0:-1])
