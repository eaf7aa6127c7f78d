package secure

import (
	"math/big"
	"math/rand/v2"
	"testing"

	"github.com/coinfold/coinfold/mpc"
	"github.com/coinfold/coinfold/noise/internal/search"
)

func TestInvariant9AnyProposedCutIsRefusedOrWithinItsBound(t *testing.T) {
	spec := mustResolve(t, Spec{Scale: 150, Parties: 2})
	taken, refused := 0, 0
	for _, low := range []int64{-700, 0, 1, 30, 100, 700, 22400, 22500, 30000} {
		for _, k := range []int64{-3, 0, 2, 3, 6, 14, 17, 100, 1 << 62} {
			cut := search.Cut{Low: big.NewRat(low, 1), K: k}
			hybrid, hybridErr := planHybrid(spec, cut)
			table, tableErr := planTable(spec.variance(), spec.Lambda, jointEngine(spec),
				func(variance *big.Rat, _ int, _ search.Measure) ([]search.Cut, bool) {
					variance.SetInt64(9) // a copy
					return []search.Cut{cut}, true
				})
			if hybridErr != nil || tableErr != nil {
				refused++
			}
			if hybridErr == nil {
				checkDistance(t, spec, hybrid.exactDistance(spec), hybrid.joint.distance)
			}
			if tableErr == nil {
				taken++
				checkDistance(t, spec, exactDistance(spec, table), table.distance)
			}
		}
	}
	if taken < 5 || refused < 5 {
		t.Errorf("%d cuts were taken and %d refused", taken, refused)
	}
}

func TestInvariant9AnyProposedReservesAreRefusedOrWithinTheirBound(t *testing.T) {
	spec, random := mustResolve(t, Spec{Scale: 6}), rand.New(rand.NewPCG(1, 2))
	const proposals = 400
	taken := 0
	for range proposals {
		plan := mustPlanDigits(t, spec, 8)
		all := []magnitudes{newMagnitudes(realsFor(spec.Lambda), plan.digits[0], spec.Lambda)}
		pool := mpc.Pool{Lanes: 1<<random.IntN(10) - random.IntN(8)/7, Reserves: 1<<random.IntN(7) - random.IntN(8)/7}
		split := search.Split{Width: random.IntN(8), Mu: random.IntN(56)}
		err := plan.setReserves(spec.Lambda, all, pool, []search.Split{split}, 0x1p-68)
		if err == nil {
			_, err = plan.sampler(maxShareBits)
		}
		if err == nil {
			taken++
			checkDistance(t, spec, exactDistance(spec, plan), plan.distance)
		}
	}
	if taken < 10 || taken > proposals/2 {
		t.Errorf("%d of %d proposals were taken", taken, proposals)
	}
}
