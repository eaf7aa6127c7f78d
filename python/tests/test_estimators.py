"""Model.to_sklearn in scikit-learn's own metrics and tools."""

import pickle
import sys
import warnings
from unittest import mock

import numpy as np
import pandas as pd
from sklearn import base, inspection, metrics, model_selection

from .test_load import WithModels, dense

X = pd.DataFrame({"a": np.linspace(-40, 40, 60)})


class Estimators(WithModels):
    def model(self, classes):
        return self.write({"label": "y", "features": ["a"], "classes": classes}, [1],
                          dense(len(classes)), "cross-entropy")

    def test_scores_are_right_whatever_the_order_and_type_of_the_classes(self):
        for labels in (["recovered", "readmitted"], ["no", "yes"], [False, True], [True, False],
                       [1, 0], [10, 2], [0.0, 1.0], ["c", "a", "b"]):
            with self.subTest(labels):
                model = self.model(list(map(str, labels)))
                estimator, chances = model.to_sklearn(), model.predict_proba(X)
                y = np.array(labels)[chances.argmax(axis=1)]
                with warnings.catch_warnings(action="error"):
                    self.assertEqual(estimator.classes_.tolist(), sorted(labels))
                    self.assertEqual(estimator.predict(X).dtype == bool, y.dtype == bool)
                    self.assertEqual(estimator.score(X, y), 1)
                loss = metrics.log_loss(y, estimator.predict_proba(X), labels=labels)
                self.assertAlmostEqual(loss, -np.log(chances.max(axis=1)).mean())
                if len(labels) == 2:
                    self.assertEqual(metrics.roc_auc_score(y, estimator.predict_proba(X)[:, 1]), 1)
                    for name, want in (("roc_auc", 1), ("accuracy", 1), ("neg_log_loss", -loss)):
                        self.assertAlmostEqual(metrics.get_scorer(name)(estimator, X, y), want)

    def test_the_model_keeps_its_classes_and_warns(self):
        unsorted, boolean = self.model(["well", "ill"]), self.model(["False", "True"])
        self.assertEqual([*unsorted.classes_, *boolean.classes_], ["well", "ill", "False", "True"])
        for method in (unsorted.predict_proba, boolean.predict):
            with self.assertWarnsRegex(UserWarning, "^classes_ .*to_sklearn") as caught:
                method(X)
            self.assertEqual(caught.filename, __file__)
        with warnings.catch_warnings(action="error"):
            unsorted.predict(X), boolean.predict_proba(X)

    def test_tools_that_copy_or_fit_leave_the_model_as_it_is(self):
        regression = self.write({"label": "y", "features": ["a"]}, [1], dense(1), "squared-error")
        for model in (self.model(["well", "ill"]), regression):
            estimator, y = pickle.loads(pickle.dumps(model.to_sklearn())), model.predict(X)
            self.assertEqual(base.is_regressor(estimator), model is regression)
            np.testing.assert_allclose(model_selection.cross_val_score(estimator, X, y), 1)
            found = inspection.permutation_importance(estimator, X, y, random_state=0)
            self.assertGreater(found.importances_mean[0], 0.2)

    def test_the_model_has_the_tags_of_its_estimator(self):
        with mock.patch.object(base.ClassifierMixin, "__sklearn_tags__", create=True) as tags:
            self.assertIs(self.model(["a", "b"]).__sklearn_tags__(), tags.return_value)

    def test_without_scikit_learn_the_remedy_is_named(self):
        with mock.patch.dict(sys.modules, {"sklearn.base": None}):
            sys.modules.pop("coinfold._estimators", None)
            with self.assertRaisesRegex(ImportError, "needs scikit-learn"):
                self.model(["a", "b"]).to_sklearn()
