package secure

import (
	"cmp"
	"testing"

	"github.com/coinfold/coinfold/mpc"
	"github.com/coinfold/coinfold/noise/internal/search"
)

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func mustResolve(tb testing.TB, spec Spec) Spec {
	tb.Helper()
	spec, err := spec.Resolve()
	must(tb, err)
	return spec
}

func jointEngine(spec Spec) search.Engine { return spec.engine(passLimit(cmp.Or(spec.Parties, 2))) }

func mustPlanDigits(tb testing.TB, spec Spec, width int) tablePlan {
	tb.Helper()
	spec = mustResolve(tb, spec)
	plan, err := planDigits(spec.variance(), spec.Lambda, search.Cuts(spec.variance(), spec.Lambda, width))
	must(tb, err)
	return plan
}

func mustPlanTable(tb testing.TB, spec Spec) tablePlan {
	tb.Helper()
	spec = mustResolve(tb, spec)
	plan, err := planTable(spec.variance(), spec.Lambda, jointEngine(spec), search.Table)
	must(tb, err)
	return plan
}

func mustPlanHybrid(tb testing.TB, spec Spec) hybridPlan {
	tb.Helper()
	spec = mustResolve(tb, spec)
	cut, _ := search.Hybrid(spec.variance(), spec.Lambda, spec.Parties)
	plan, err := planHybrid(spec, cut)
	must(tb, err)
	return plan
}

// eagerPlan has digits whose escapes are common, and a reserve for every lane so that none overflows.
func eagerPlan(tb testing.TB, digits int) tablePlan {
	r := realsFor(minLambda)
	plan := tablePlan{distance: r.new(), pool: mpc.Pool{Lanes: 8, Reserves: 8}}
	for i := range digits {
		plan.addDigit(minLambda, mustResolve(tb, Spec{Scale: 3}).variance(), 1<<(8*i))
		plan.setTables(r, i, newMagnitudes(r, plan.digits[i], minLambda), search.Split{Width: 2, Mu: 2}, 0x1p-40)
	}
	return plan
}
