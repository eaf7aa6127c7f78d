#!/bin/sh
# Lints, type-checks and tests the Python code against the real binaries.
# On Debian it needs: apt-get install python3-torch python3-numpy mypy flake8
set -eu
cd "$(dirname "$0")/.."

python=${PYTHON:-/usr/bin/python3}
if ! "$python" -c 'import flake8, mypy, numpy, torch'; then
	echo "$0: install python3-torch, python3-numpy, mypy and flake8, or set PYTHON to a Python that has them" >&2
	exit 1
fi

bin=$(mktemp -d)
trap 'rm -rf "$bin"' EXIT

"$python" -m flake8 --config python/setup.cfg python examples/pytorch dataset/testdata
"$python" -m mypy --config-file python/setup.cfg python examples/pytorch

go build -o "$bin/" ./cmd/flagg ./cmd/flclient
PATH="$bin:$PATH" PYTHONPATH="$PWD/python:$PWD/examples/pytorch" \
	"$python" -m unittest discover --start-directory python --verbose "$@"
