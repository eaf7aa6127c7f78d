"""A trained model, and what it predicts."""

from __future__ import annotations

import json
import os
import re
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from . import _cells, _doubts, _network, _safetensors, _table
from ._description import Scale, Schema
from ._frames import Table
from ._safetensors import Floats

if TYPE_CHECKING:
    from ._estimators import Classifier, Regressor

_VERSIONS = (1, 2)
_LARGEST = float(np.finfo(np.float32).max)
_UNSCALED = Scale(low=-_LARGEST, high=_LARGEST, centre=0, spread=1)


def load(path: str | os.PathLike[str]) -> Model:
    """Open a ``model.safetensors`` file. It holds all that is needed to score new records."""
    file = _safetensors.read(path)
    if "coinfold_model" not in file.metadata:
        raise ValueError(f"{path} holds weights with no description of their columns and layers; "
                         "give its task to flclient predict, or use coinfold.torch.load_into")
    try:
        description = json.loads(file.metadata["coinfold_model"])
        if (version := description["version"]) in _VERSIONS:
            model = Model(description, file.tensors)
            if description.get("network", {}).get("layers"):  # do the weights fit?
                width = int(np.prod(description["network"]["input"]))
                _network.outputs(description["network"], file.tensors,
                                 np.zeros((0, width), np.float32))
            return model
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise ValueError(f"{path}: the model's description is damaged ({error!r}); "
                         "copy the file again") from error
    raise ValueError(f"{path}: the model's description has version {version}, and this package "
                     f"reads version {_VERSIONS[-1]}; upgrade it")


class Model:
    """What :func:`load` returns. Its predictions are those of ``flclient predict``.

    Records are a data frame, a dictionary of columns or a list of dictionaries, in which the
    model finds its columns by name; or an array with the columns of ``feature_names_in_``, in that
    order; or an array of images. Give raw values: the model encodes and scales them.
    """

    def __init__(self, description: dict[str, Any], weights: dict[str, Floats]) -> None:
        #: The file's description: the task, columns, layers, statistics and held-out scores.
        self.description = description
        self.weights = weights
        #: The task's privacy budget. ``epsilon`` is None where there is no guarantee.
        self.epsilon: float | None = description["task"]["epsilon"]
        self.delta: float = description["task"]["delta"]
        self._schema: Schema = description["data"]
        names, classes = _table.feature_names(self._schema), self._schema.get("classes", [])
        self.feature_names_in_: NDArray[np.object_] = np.array(names, object)
        self.n_features_in_ = len(names) or int(np.prod(self._schema.get("shape", [0])))
        whole = all(re.fullmatch("0|-?[1-9][0-9]{0,17}", name) for name in classes)
        #: The classes in the task's order, as integers if they all are. Empty for a regression.
        self.classes_: NDArray[Any] = (np.array(list(map(int, classes)), np.int64) if whole
                                       else np.array(classes, object))
        self._labels = _cells.labels(classes)
        self._estimator_type = "classifier" if classes else "regressor"

    def __repr__(self) -> str:
        return (f"<coinfold.Model {self.description['task'].get('name', '')!r}: "
                f"{self._estimator_type} of {self.n_features_in_} features, ε = {self.epsilon}>")

    def to_sklearn(self) -> Classifier | Regressor:
        """Return the model as a scikit-learn estimator, whose classes are sorted, and are Booleans
        or integers if they all can be."""
        try:
            from ._estimators import Classifier, Regressor
        except ImportError as error:
            raise ImportError(f"to_sklearn needs scikit-learn ({error}); install it") from error
        return Classifier(self) if len(self.classes_) else Regressor(self)

    def __sklearn_tags__(self) -> object:
        """scikit-learn 1.8 asks for this, and no longer for ``_estimator_type``."""
        return self.to_sklearn().__sklearn_tags__()

    def predict(self, X: Table) -> NDArray[Any]:
        """Return each record's likeliest class or, for a regression, its estimate."""
        if len(self.classes_):
            if self.classes_.dtype != self._labels.dtype:
                _doubts.warn(f"classes_ holds text, such as {self.classes_[0]!r}, which does not "
                             f"equal {self._labels[0]}; to compare with labels, use to_sklearn()")
            return np.asarray(self.classes_[self._probabilities(X).argmax(axis=1)])
        target = self.description.get("target", _UNSCALED)
        low, high, centre, spread = _parts([target]).astype(np.float64)
        values = self._outputs(X)[:, 0] * spread + centre
        values = np.where(np.isnan(values), centre, values)
        if self.description.get("link") == "log":
            values = np.exp(values.clip(-700, 700))
        return np.asarray(values.clip(low, high))

    def predict_risk(self, X: Table, time: float | None = None) -> NDArray[np.float64]:
        """Return each record's risk of the event by ``time``, or by the study's horizon."""
        survival = self.description.get("survival", {})
        if not survival.get("baseline"):
            raise ValueError("the file has no baseline hazard, and so gives no risk by a time; "
                             "use the model file of a survival study")
        time = survival["horizon"] if time is None else time
        if not 0 < time <= survival["horizon"]:
            raise ValueError(f"the time is {time}; give one above 0 and up to the study's "
                             f"horizon of {survival['horizon']}")
        times, hazards = ([point[axis] for point in survival["baseline"]] for axis in "xy")
        ratios = np.exp(self._outputs(X)[:, 0].astype(np.float64).clip(-700, 700))
        return np.asarray(-np.expm1(-np.interp(time, times, hazards) * ratios))

    def predict_proba(self, X: Table) -> NDArray[np.float64]:
        """Return a row for each record, with the probability of each of ``classes_``."""
        if (self._labels[:-1] > self._labels[1:]).any():
            _doubts.warn(f"classes_ is in the task's order, so column 1 is {self.classes_[1]!r}; "
                         "scikit-learn's metrics assume sorted classes, so give them to_sklearn()")
        return self._probabilities(X)

    def _probabilities(self, X: Table) -> NDArray[np.float64]:
        if not len(self.classes_):
            raise ValueError("the model predicts a number, not a class; use predict")
        if self._schema.get("time"):
            risks = self.predict_risk(X)
            return np.stack([1 - risks, risks], axis=1)
        logits = self._outputs(X).astype(np.float64).clip(-_LARGEST, _LARGEST)
        if logits.shape[1] == 1:  # the log-odds of the second class
            logits = np.pad(logits, [(0, 0), (1, 0)])
        logits[np.isnan(logits).any(axis=1)] = 0
        odds = np.exp(logits - logits.max(axis=1, keepdims=True))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))

    def _outputs(self, records: Table) -> Floats:
        network = self.description.get("network")
        if network is None:
            raise ValueError("the file holds statistics and no model, since its task had no "
                             "training; they are in description['statistics']")
        if not network.get("layers"):
            raise ValueError("the model lists tensors and no layers, so only its own module can "
                             "run it; use coinfold.torch.load_into, and inputs() for a table")
        return _network.outputs(network, self.weights, self.inputs(records))

    def inputs(self, X: Table) -> Floats:
        """Return the records encoded and scaled, for a module that trained on declared columns."""
        if not self.n_features_in_:
            raise ValueError("the model's task does not say what a record is")
        inputs = _table.encode(self._schema, X)
        if not self.description.get("inputs"):
            return inputs
        low, high, centre, spread = _parts(self.description["inputs"])
        scaled: Floats = (np.where(np.isnan(inputs), centre, inputs).clip(low, high) - centre)
        scaled /= spread
        return scaled


def _parts(scales: list[Scale]) -> Floats:
    return np.array([[each["low"], each["high"], each["centre"], each["spread"]]
                     for each in scales], np.float32).T
