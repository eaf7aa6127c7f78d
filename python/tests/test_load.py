"""coinfold.load against flclient predict, on models with random weights."""

import json
import random
import warnings

import numpy as np
import pandas as pd

import coinfold
from coinfold import _safetensors

from .commands import SOURCE, InFolder, ask

COLUMNS = [
    {"name": "Heart rate", "range": [-5, 2000], "missing": ["999", "refused"]},
    {"name": "dose", "range": [0, 10], "text_is_gap": True},
    {"name": "ward", "values": ["Straße", "None", "east wing", "250.1", "250.10"]},
    {"name": "change_1", "values": ["0", "1", "20000001", "0.5"]},
    {"name": "change_-1", "values": ["no", "yes"], "missing": ["3"]},
]
GAPS = ["", "NA", "n/a", "?", ".", "NULL", "-", "none", "#DIV/0!", "-9", "-9.0"]
SPELLINGS = {
    "heart_rate": ["72", " 61.5 ", "1e2", "+3", "−4", "5000", "-77", "999", "999.0", "Refused",
                   "<5", "≥ 90", "$1,234.50", "1 234", "45%", "-€3", "TRUE", "inf", "unknown",
                   ".5", "7.", "1.234", "0.125", *GAPS],
    "DOSE": ["1", "2.25", "trace", "1_0", "0x10", "٣", *GAPS],
    "ward": ["STRASSE", "None", "East  Wing", "\u200beast wing", "east wing.", "250.1", "250.10",
             "250.100", "west", "'east wing'", *GAPS],
    "change_1": ["0", "1.0", "True", "no", "20000001", "20000000", "0.50", "0,5", "01", "1,000",
                 *GAPS],
    "change_-1": ["yes", "NO", "1", "false", "3", "3.0", "maybe", *GAPS],
    "unused": ["x"],
}


def dense(*widths):
    layers = []
    for i, width in enumerate(widths):
        layers += [{"kind": "dense", "name": f"fc{i}", "outputs": width},
                   {"kind": ("relu", "tanh")[i % 2]}]
    return layers[:-1]


class WithModels(InFolder):
    def setUp(self):
        super().setUp()
        self.enterContext(warnings.catch_warnings(action="ignore"))

    def write(self, data, shape, layers, loss, sizes=None, normalise=None, **more):
        numbers, widths = np.random.default_rng(0), [shape[0]]
        if sizes is None:
            widths += [layer["outputs"] for layer in layers if "outputs" in layer]
            sizes = {f"fc{i}": (widths[i + 1], widths[i]) for i in range(len(widths) - 1)}
        weights = {f"{name}.{part}": numbers.normal(0, 0.3, size).astype(np.float32)
                   for name, own in sizes.items()
                   for part, size in (("weight", own), ("bias", own[:1]))}
        network = {"input": shape, "loss": loss, "layers": layers,
                   "normalise": normalise or {"divisor": 1, "mean": [0], "deviation": [1]}}
        description = {"version": 1, "task": {"hash": "00", "epsilon": 2, "delta": 1e-5},
                       "data": data, "network": network, **more}
        self.path = self.folder / "model.safetensors"
        self.path.write_bytes(_safetensors.encode(_safetensors.File(
            weights, {"coinfold_model": json.dumps(description)})))
        return coinfold.load(self.path)

    def on_columns(self, *widths, loss="cross-entropy", more=None, **data):
        ends = [[-5, 2000], [0, 1], [0, 10], *[[0, 1]] * 18]
        inputs = [{"name": "", "low": low, "high": high, "centre": 0.4 * high, "spread": 0.7 * high}
                  for low, high in ends]
        return self.write({"label": "y", "columns": COLUMNS, "missing": ["-9"], **data},
                          [len(ends)], dense(*widths), loss, inputs=inputs, **(more or {}))

    def messy(self):
        choices = random.Random(0).choices
        frame = pd.DataFrame({name: choices(cells, k=400) for name, cells in SPELLINGS.items()})
        frame.to_csv(self.folder / "table.csv", index=False)
        return frame

    def agree(self, model, records, file="table.csv"):
        expected = ask("flclient", "predict", "--model", self.path, "--data", self.folder / file)
        if "values" in expected:
            np.testing.assert_allclose(model.predict(records), expected["values"], rtol=1e-5)
            return
        np.testing.assert_allclose(model.predict_proba(records), expected["probabilities"],
                                   atol=1e-5)
        self.assertEqual(list(map(str, model.predict(records))), expected["predictions"])


class Load(WithModels):
    def test_a_messy_table_with_each_kind_of_model(self):
        frame = self.messy()
        self.agree(self.on_columns(1, loss="logistic", classes=["well", "ill"]), frame)
        self.agree(self.on_columns(8, 5, 3, classes=["1", "2", "-3"]), frame)
        target = {"name": "y", "low": 40, "high": 120, "centre": 80, "spread": 60}
        self.agree(self.on_columns(4, 1, loss="squared-error", label_range=[40, 120],
                                   more={"target": target}), frame)

    def test_a_declared_decimal_comma(self):
        frame = self.messy()
        frame["heart_rate"] = ["1.234", "1,234", "7,5", "1.234,5"] * 100
        frame["DOSE"] = "2"
        frame.to_csv(self.folder / "table.csv", index=False, sep=";")
        self.agree(self.on_columns(2, classes=["a", "b"], decimal=","), frame)
        with self.assertRaisesRegex(ValueError, "'1.234' is ambiguous"):
            self.on_columns(2, classes=["a", "b"]).predict(frame)

    def test_every_way_to_hold_the_same_records(self):
        header = ["id", "change_-1", "y", "change_1", "ward", "dose", "Heart rate"]
        model = self.on_columns(2, classes=["0", "1"], header=header)
        (self.folder / "table.csv").write_text(
            "Heart rate,dose,ward,change_1,change_-1\n"
            "72,0.1,east wing,20000001,True\n-9,,,0,False\n,3,west,,True\n999,inf,Straße,1,False\n")
        frame = pd.read_csv(self.folder / "table.csv")
        self.agree(model, frame)
        expected, rows = model.predict_proba(frame), frame.assign(id=0, y=1)[header].to_numpy()
        for records in (frame.convert_dtypes(), frame.astype("category"), frame.iloc[:, ::-1],
                        frame.astype({"dose": "float32"}), frame.to_numpy(), frame.to_dict("list"),
                        frame.to_numpy().tolist(), frame.to_dict("records"), frame.to_records(),
                        rows, pd.DataFrame(rows), np.delete(rows, 2, axis=1)):
            np.testing.assert_array_equal(model.predict_proba(records), expected)
        self.assertEqual(model.predict(frame).dtype, np.int64)
        self.assertEqual(model.predict_proba(frame[:0]).shape, (0, 2))

    def test_a_count_is_the_exponential_of_the_output(self):
        target = {"name": "y", "low": 0, "high": 50, "centre": 0, "spread": 1}
        more = {"version": 2, "link": "log", "target": target}
        self.agree(self.on_columns(1, loss="squared-error", more=more, label_range=[0, 50]),
                   self.messy())

    def test_the_risk_by_a_time(self):
        folder = SOURCE / "cmd" / "testdata" / "version-3-survival"
        path, table = folder / "model.safetensors", folder / "ward.csv"
        model = coinfold.load(path)
        horizon = model.description["survival"]["horizon"]
        for time in (horizon / 3, horizon):
            want = ask("flclient", "predict", "--model", path, "--data", table, "--at", time)
            np.testing.assert_allclose(model.predict_risk(pd.read_csv(table), time), want["risks"],
                                       rtol=1e-4)
        with self.assertRaisesRegex(ValueError, "horizon"):
            model.predict_risk(pd.read_csv(table), 2 * horizon)

    def test_plain_features(self):
        model = self.write({"label": "y", "features": ["a", "b"], "classes": ["no", "yes"]}, [2],
                           dense(3, 2), "cross-entropy",
                           normalise={"divisor": 2, "mean": [1, 30], "deviation": [4]})
        frame = pd.DataFrame({"b": [50, 61.5, 70], "a": [True, False, True]})
        frame.to_csv(self.folder / "table.csv", index=False)
        self.agree(model, frame)
        self.agree(model, frame[["a", "b"]].to_numpy(float))
        with self.assertRaisesRegex(ValueError, "column 'b', record 1: the value is missing"):
            model.predict([[1, 2], [3, None]])

    def test_a_convolutional_network(self):
        layers = [
            {"kind": "convolution", "name": "c", "outputs": 4, "kernel": [3, 2], "stride": [2, 1],
             "padding": [1, 2]},
            {"kind": "max-pool", "kernel": [2, 3], "stride": [1, 2]}, {"kind": "tanh"},
            {"kind": "average-pool", "kernel": [2, 2], "stride": [2, 2]}, {"kind": "flatten"},
            {"kind": "dense", "name": "fc", "outputs": 3}]
        model = self.write({"shape": [3, 9, 8], "classes": ["a", "b", "c"]}, [3, 9, 8], layers,
                           "cross-entropy", sizes={"c": (4, 3, 3, 2), "fc": (3, 16)},
                           normalise={"divisor": 255, "mean": [0.1, 0.5, 0.9], "deviation": [0.3]})
        images = np.random.default_rng(1).integers(256, size=(700, 3, 9, 8), dtype=np.uint8)
        np.savez(self.folder / "images.npz", x=images, y=np.zeros(700, int))
        for records in (images, images.reshape(700, -1), images.transpose(0, 2, 3, 1)):
            self.agree(model, records, "images.npz")

    def test_bad_records_are_named(self):
        model, frame = self.on_columns(2, classes=["a", "b"]), self.messy()
        for records, message in (
                (frame.drop(columns="ward"), "no column 'ward'"),
                (frame.assign(Ward=1), "several columns are named 'ward'"),
                (frame.assign(heart_rate="12 bpm"), "'Heart rate', record 0: '12 bpm' is not a"),
                (frame.assign(heart_rate=1e60), "too large"),
                (np.zeros((2, 4)), "4 columns with no names"), (np.zeros(5), "a row for each")):
            with self.assertRaisesRegex(ValueError, message):
                model.predict(records)
        with self.assertWarnsRegex(UserWarning, "keep_default_na=False"):
            model.predict(frame.assign(ward=np.nan))

    def test_bad_files_are_named(self):
        self.on_columns(2, classes=["a", "b"])
        good = self.path.read_bytes()
        for content, message in (
                (good[:-1], "truncated"), (b"age,sex\n" * 9, "not a safetensors file"),
                (good.replace(b"coinfold_model", b"something_else"), "no description"),
                (good.replace(b'version\\": 1', b'version\\": 3'), "version 3.*upgrade"),
                (good.replace(b"fc0.bias", b"fc9.bias"), "damaged")):
            self.path.write_bytes(content)
            with self.assertRaisesRegex(ValueError, message):
                coinfold.load(self.path)
