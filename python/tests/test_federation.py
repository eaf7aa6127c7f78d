"""PyTorch against the real flagg and flclient."""

import gzip
import json
import os
import re
import runpy
import shlex
import shutil
import struct
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from torch import nn

import coinfold
import coinfold.torch

from .commands import SOURCE, InFolder, ask, attempt, free_port, run

EXAMPLE = SOURCE / "examples" / "pytorch"
RELEASED = Path(__file__).parent / "released" / "coinfold_torch.py"

# Prints before it serves and on every record, and crashes once in training.
UNRULY = f"""
print("DATA is loading", flush=True)
import os, sys
sys.path.append({str(EXAMPLE)!r})
import torch, coinfold_torch, mnist
folder = os.path.dirname(__file__)
class Unruly(mnist.MnistCNN):
    def forward(self, images):
        print("a stray line", flush=True)
        if os.path.exists(folder + "-run/client-1/ledger.db") and not os.path.exists(folder + "/x"):
            open(folder + "/x", "w").close()
            os._exit(3)
        return super().forward(images)
print("the helper is", coinfold_torch.__file__)
coinfold_torch.serve(Unruly(), mnist.read_digits(coinfold_torch.data_path()))
"""


class Mnist(InFolder):
    """Two aggregators and two clients. Each client holds only some of the digits."""

    def init(self, records, *flags, **settings):
        run("flagg", "init", self.folder, "--clients", "2", "--port", free_port(), *flags)
        # With min_clients = 2, no round is released without the PyTorch client.
        self.set(min_clients=2, records=records, **settings)
        self.data = self.folder / "data"
        self.read = runpy.run_path(str(EXAMPLE / "mnist.py"))["read_digits"]
        for party in ("client-0", "client-1"):
            for name, tensor in zip(("images", "labels"), self.read(self.data / party).tensors):
                few = tensor[::len(tensor) // records][:records]
                header = struct.pack(f">3sB{few.dim()}I", b"\0\0\x08", few.dim(), *few.shape)
                (self.data / party / f"{name}.idx.gz").write_bytes(
                    gzip.compress(header + few.numpy().tobytes(), 1))

    def clients(self, *arguments):
        return [["--data", self.data / "client-0"], ["--data", self.data / "client-1", *arguments]]

    def test_go_and_pytorch_clients_train_a_model_that_both_load(self):
        self.init(3000, "--rounds", "15", "--noise", "hybrid", "--epsilon", "8", learning_rate=1)
        script = shlex.join([sys.executable, str(EXAMPLE / "client.py")])
        own_log = self.folder / "script.log"
        model, _ = self.train("state", self.clients("--exec", f"{script} 2>>'{own_log}'"))
        self.assertNotIn("one at a time", own_log.read_text())
        arguments = ["--model", model, "--data", self.data / "test"]
        in_go = ask("flclient", "eval", *arguments)["accuracy"]
        in_pytorch = json.loads(run(sys.executable, EXAMPLE / "evaluate.py", *arguments))
        images, labels = (each.numpy() for each in self.read(self.data / "test").tensors)
        self.assertGreater(in_go, 0.5)
        # Rounding may tip one near-tie among the 10,000 records.
        in_numpy = (coinfold.load(model).predict(images) == labels).mean()
        for other in (in_pytorch["accuracy"], in_numpy):
            self.assertAlmostEqual(other, in_go, delta=0.00015)

    def test_without_noise_unruly_scripts_give_gos_weights_with_either_helper(self):
        self.init(150, "--rounds", "3", "--noise", "none", sample_rate=1, deadline='"10s"')
        expected = coinfold.torch.load_weights(
            self.train("go", self.clients(), "--allow-insecure")[0])
        for name in ("package", "copy"):
            script = self.script(f"{name}/unruly.py", UNRULY)
            if name == "copy":
                shutil.copy(RELEASED, self.folder / name)
            model, log = self.train(f"{name}-run", self.clients("--exec", script),
                                    "--allow-insecure")
            self.assertIn("crashed (exit status 3)", log)
            checked = attempt("flclient", "check", "--task", self.task,
                              "--data", self.data / "client-1", "--exec", script).stderr
            for text in ("a stray line", "DATA is loading", "the helper is"):
                self.assertIn(text, checked)
                self.assertNotIn(text, log)
            self.assertEqual("copy/coinfold_torch.py" in checked, name == "copy")
            got = coinfold.torch.load_weights(model)
            self.assertEqual(len(got), 8)
            for tensor, values in expected.items():
                self.assertLess(float((got[tensor] - values).abs().max()), 1e-4, tensor)


# A rare class, and a frozen base that points the wrong way if the sign is negative.
ADAPTED = """
import sys, torch, coinfold.torch
from torch import nn
class Adapted(nn.Module):
    def __init__(self, sign=1.0):
        super().__init__()
        self.register_buffer("base", sign * torch.tensor([[-0.3, 0.3], [-0.3, 0.3]]))
        self.free = nn.Linear(2, 2)
    def forward(self, x):
        return x @ self.base + self.free(x)
def rare(seed):
    random = torch.Generator().manual_seed(seed)
    x = torch.randn(2000, 2, generator=random)
    return x, (x.sum(1) + 1.4 * torch.randn(2000, generator=random) > 3.3).long()
if __name__ == "__main__":
    x, y = rare(0)
    x[::10] = torch.nan
    coinfold.torch.serve(Adapted(float(sys.argv[1])), torch.utils.data.TensorDataset(x, y),
                         loss=nn.CrossEntropyLoss(torch.tensor([0.05, 1.0])))
"""


class Studies(InFolder):
    def draft(self, records):
        """Draft a task for a table with gaps and a category."""
        random = np.random.default_rng(0)
        frame = pd.DataFrame({"age": random.uniform(20, 90, records).round(),
                              "ward": random.choice(["east", "west"], records)})
        frame["outcome"] = np.where(frame.age + 20 * (frame.ward == "east") > 65, "ill", "well")
        frame.loc[::20, "age"] = np.nan
        frame.to_csv(self.folder / "table.csv", index=False)
        self.table, self.folder = self.folder / "table.csv", self.folder / "study"
        self.task = self.folder / "task.toml"
        run("flagg", "new", self.folder, "--like", self.table, "--label", "outcome",
            "--records", records, "--epsilon", 8, "--port", free_port())
        return frame

    def test_a_module_trains_on_a_drafted_table_that_flclient_reads(self):
        frame = self.draft(1500)
        text = "nn.Sequential(nn.Linear(6, 16), nn.Tanh(), nn.Dropout(0.1), nn.Linear(16, 1))"
        script = self.script("fed.py", "import coinfold.torch; from torch import nn\n"
                                       f"coinfold.torch.serve({text})")
        module = eval(text).eval()
        coinfold.torch.describe(module, self.task)
        self.set(rounds=40)
        result = ask("flagg", "try", "--task", self.task, "--data", self.table, "--exec", script,
                     "--out", self.folder / "out")
        self.assertGreater(result["holdout"]["auc"], 0.8)
        model = coinfold.load(result["model"])
        coinfold.torch.load_into(module, result["model"])
        second = module(torch.from_numpy(model.inputs(frame)))[:, 0].detach().numpy() > 0
        self.assertGreater((model.classes_[second.astype(int)] == frame.outcome).mean(), 0.8)

    def test_a_module_with_its_own_records_base_and_class_weights_is_checked_and_evaluated(self):
        self.draft(2000)
        text = re.sub(r"(?ms)^\[(data|statistics)\].*?(?=^\[)", "", self.task.read_text())
        self.task.write_text(text)
        script = self.script("adapted.py", ADAPTED)
        defined = runpy.run_path(str(self.folder / "adapted.py"))
        module = defined["Adapted"]()
        coinfold.torch.describe(module, self.task)
        self.set(rounds=40)

        check = ["flclient", "check", "--json", "--task", self.task, "--data", "none", "--exec"]
        checked = attempt(*check, f"{script} 1")
        self.assertEqual(json.loads(checked.stdout)["not_finite"], 200)
        self.assertIn("200 of 2000 records (10%) give no finite gradient", checked.stderr)
        other = attempt("flclient", "run", "--task", self.task, "--data", "none",
                        "--key", self.folder / "keys" / "client-0.key", "--exec", f"{script} -1")
        self.assertIn("has other frozen parameters or buffers than the task", other.stderr)

        model, log = self.train("state", [["--data", "none", "--exec", f"{script} 1"]])
        self.assertNotIn("finite", log)
        self.assertGreater(coinfold.load(model).description["holdout"]["auc"], 0.6)
        with self.assertRaisesRegex(ValueError, "trained on other frozen parameters"):
            coinfold.torch.load_into(defined["Adapted"](-1.0), model)
        coinfold.torch.load_into(module, model)
        x, y = defined["rare"](1)
        self.assertGreater(float(module(x)[y == 1].argmax(1).float().mean()), 0.7)  # the recall

    def test_invariant2_run_refuses_a_quantiser_with_either_helper(self):
        self.draft(100)
        self.task.write_text(re.sub(r"(?ms)^\[(data|statistics|evaluation)\].*?(?=^\[)", "",
                                    self.task.read_text())
                             + '[data]\nlabel = "y"\nfeatures = ["a", "b"]\nclasses = [0, 1]\n')
        text = "nn.Sequential(nn.Linear(2, 8), FakeQuantize(), nn.Linear(8, 2))"
        coinfold.torch.describe(eval(text, {"nn": nn, "FakeQuantize": nn.Identity}), self.task,
                                input=[2])
        script = self.script("quantised.py", f"""
            import coinfold_torch, torch
            from torch import nn
            from torch.ao.quantization import FakeQuantize
            torch.manual_seed(0)
            coinfold_torch.serve({text}, [(torch.randn(2), i % 2) for i in range(100)])""")
        flags = ["--task", self.task, "--data", "none", "--exec", script,
                 "--key", self.folder / "keys" / "client-0.key"]
        self.assertIn("changes in a forward or backward pass",
                      attempt("flclient", "check", *flags).stderr)
        self.assertIn("only flclient check shows it", attempt("flclient", "run", *flags).stderr)
        shutil.copy(RELEASED, self.folder)
        self.assertIn("voids the privacy guarantee", attempt("flclient", "run", *flags).stderr)


class Lora(InFolder):
    def test_the_example_beats_its_base(self):
        accuracy = json.loads(run(SOURCE / "examples" / "lora" / "run.sh", self.folder / "out",
                                  free_port(), env={**os.environ, "PYTHON": sys.executable}))
        self.assertLess(accuracy["base"], 0.6)
        self.assertGreater(accuracy["fine_tuned"], 0.9)
