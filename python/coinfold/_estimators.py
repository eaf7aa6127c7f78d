"""A model under scikit-learn's conventions. No other module imports scikit-learn."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin

from ._frames import Table

if TYPE_CHECKING:
    from ._model import Model


class _Trained(BaseEstimator):  # type: ignore[misc]
    def __init__(self, model: Model) -> None:
        self.model = model

    @property
    def feature_names_in_(self) -> NDArray[np.object_]:
        return self.model.feature_names_in_

    @property
    def n_features_in_(self) -> int:
        return self.model.n_features_in_

    def fit(self, X: Table, y: object = None) -> _Trained:
        """Do nothing, as the model is trained. scikit-learn's tools ask for this method."""
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return True


class Regressor(RegressorMixin, _Trained):  # type: ignore[misc]
    def predict(self, X: Table) -> NDArray[np.float64]:
        return self.model.predict(X)


class Classifier(ClassifierMixin, _Trained):  # type: ignore[misc]
    @property
    def classes_(self) -> NDArray[Any]:
        return np.sort(self.model._labels)

    def predict(self, X: Table) -> NDArray[Any]:
        return np.asarray(self.model._labels[self.model._probabilities(X).argmax(axis=1)])

    def predict_proba(self, X: Table) -> NDArray[np.float64]:
        return self.model._probabilities(X)[:, np.argsort(self.model._labels)]
