#!/usr/bin/env bash
# Fails if a result that parties must agree on could differ between CPUs: if the arm64 compiler
# fuses a product with a sum, or the code calls a function of package math that is not exact.
#
#   scripts/unfused.sh [PACKAGE...]
set -euo pipefail
cd "$(dirname "$0")/.."

[[ $# -gt 0 ]] || set -- ./internal/portable ./internal/curve $(go list ./internal/analysis/... | grep -v analysistest)
listing=$(CGO_ENABLED=0 GOARCH=arm64 go build -gcflags=-S "$@" 2>&1) || { tail -20 <<<"$listing" >&2; exit 1; }
[[ $listing == *STEXT* ]] || { echo "the compiler printed no assembly" >&2; exit 1; }
inexact='FN?M(ADD|SUB)[DS]\s|CALL\s+math\.(arch)?([Ee]xp|[Ll]og|[Pp]ow\(|[Ee]rf|[Cc]brt|[Hh]ypot|[Tt]an|[Ss]in|[Cc]os|[Aa]tan|[Gg]amma|[Ll]gamma)'
if grep -E "$inexact" <<<"$listing" | sed -E 's/^[^(]*\(([^)]*)\)\s*/\1 /' | cut -f1 | sort -u | grep .; then
	echo "wrap each such product in float64(), and take functions from internal/portable" >&2
	exit 1
fi
