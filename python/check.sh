#!/bin/sh
# Lints and type-checks the Python code, then tests the installed wheel against the real binaries.
# Arguments go to unittest, such as -k State. It needs no network.
set -eu
cd "$(dirname "$0")/.."

python=${PYTHON:-/usr/bin/python3}
if ! "$python" -c 'import importlib.util, sys; sys.exit(not all(map(importlib.util.find_spec, sys.argv[1:])))' \
	flake8 mypy numpy pandas pip setuptools sklearn torch wheel; then
	echo "$0: on Debian, install python3-{flake8,mypy,numpy,pandas,pip,setuptools,sklearn,torch,wheel} and git;" \
		"or set PYTHON to a Python that has them" >&2
	exit 1
fi

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE=1

"$python" -m flake8 --config python/setup.cfg dataset examples experiments internal python
"$python" -m mypy --config-file python/setup.cfg --cache-dir "$scratch/mypy" \
	python/coinfold python/coinfold_torch $(find dataset examples experiments -name '*.py')

# From copies, so that the build leaves nothing here and the tests cannot import the sources.
cp -R python "$scratch/source"
"$python" -m pip wheel --quiet --no-index --no-deps --no-build-isolation --wheel-dir "$scratch" "$scratch/source"
"$python" -m pip install --quiet --no-index --no-deps --target "$scratch/installed" "$scratch"/coinfold-*.whl
cp -R python/tests "$scratch/tests"
go build -o "$scratch/bin/" ./cmd/flagg ./cmd/flclient

export COINFOLD_SOURCE="$PWD" PATH="$scratch/bin:$PATH" PYTHONPATH="$scratch/installed"
cd "$scratch"
"$python" -m unittest discover --top-level-directory . --start-directory tests --verbose "$@"
