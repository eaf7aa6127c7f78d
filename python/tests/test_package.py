"""The package as pip installs it."""

import shutil
import sys

import coinfold.torch
import coinfold_torch

from .commands import SOURCE, InFolder, run


class Package(InFolder):
    def test_from_a_git_url_it_is_typed_and_needs_only_numpy(self):
        repository, target = self.folder / "repository", self.folder / "installed"
        shutil.copytree(SOURCE / "python", repository / "python")
        git = ["git", "-C", repository, "-c", "user.name=test", "-c", "user.email=test@invalid"]
        for command in (["init"], ["add", "."], ["commit", "--message", "Add the package"]):
            run(*git, *command)
        run(sys.executable, "-m", "pip", "install", "--no-index", "--no-deps", "--target", target,
            "--no-build-isolation", f"git+{repository.as_uri()}#subdirectory=python")

        self.assertEqual(sorted(path.parent.name for path in target.glob("*/py.typed")),
                         ["coinfold", "coinfold_torch"])
        metadata = next(target.glob("coinfold-*/METADATA")).read_text().splitlines()
        self.assertEqual([line.split()[1][:5] for line in metadata
                          if line.startswith("Requires-Dist") and "extra" not in line], ["numpy"])
        self.assertIn("Classifier: License :: OSI Approved :: Apache Software License", metadata)
        self.assertEqual(next(target.glob("coinfold-*/**/LICENSE")).read_text(),
                         (SOURCE / "LICENSE").read_text())
        imported = run(sys.executable, "-c", "import coinfold, sys; print(coinfold.__file__, "
                       "*sorted({'numpy', 'pandas', 'sklearn', 'torch'} & set(sys.modules)))",
                       cwd=target)
        self.assertEqual(imported.split(), [str(target / "coinfold" / "__init__.py"), "numpy"])

    def test_the_first_name_gives_the_same_helper(self):
        for name in ("Loss", "Records", "data_path", "load_weights", "serve"):
            self.assertIs(getattr(coinfold_torch, name), getattr(coinfold.torch, name))
