#!/usr/bin/env bash
# Tries a seeded sample of the mechanical mutants that gremlins lists for the audited packages, and prints the survivors.
# It can be stopped and started again, since it keeps its verdicts in a journal.
#
#   [CPU_SECONDS=120] scripts/gremlins.sh [-only PACKAGES] [-retry] [-size 300] [-seed 1] [-journal FILE]
set -euo pipefail
cd "$(dirname "$0")/.."

state=${XDG_CACHE_HOME:-$HOME/.cache}/coinfold-gremlins
mkdir -p "$state"
[[ -x $state/gremlins ]] || GOBIN=$state go install github.com/go-gremlins/gremlins/cmd/gremlins@v0.6.0
go build -o "$state/mutation" ./internal/mutation

# A mutant may loop or allocate for ever. Seconds of CPU, unlike the clock's, are the same on a busy machine.
ulimit -t "${CPU_SECONDS:-120}" -d $((3 << 20))
exec "$state/mutation" -gremlins "$state/gremlins" -journal "$state/journal" "$@"
