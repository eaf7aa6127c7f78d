package secure

import (
	"context"
	"fmt"
	"math/big"
	"slices"

	"github.com/coinfold/coinfold/mpc"
	"github.com/coinfold/coinfold/noise/internal/search"
)

// localGuardBits makes a local part's distance a quarter of 2^-λ.
const localGuardBits = 2

var errNoParties = fmt.Errorf("the number of parties is missing; give 1 to %d", mpc.MaxParties)

// hybridPlan draws k·y + x_1 + ... + x_N. Nobody knows y, and party i alone knows x_i. For each i, k·y + x_i is
// the target by the convolution lemma, so a coalition of all the others faces the whole noise.
type hybridPlan struct {
	joint tablePlan // of k·y; its distance is that of k·y + x_i from the target
	local tablePlan
	// localShare is a²/σ², for a local part's variance a².
	localShare *big.Rat
}

func planHybrid(spec Spec, cut search.Cut) (plan hybridPlan, err error) {
	r := realsFor(spec.Lambda)
	plan.joint.distance = r.new()
	aSquared, bSquared, err := plan.joint.cut(spec.variance(), spec.Lambda, cut)
	if err != nil {
		return plan, err
	}
	plan.localShare = ratQuotient(aSquared, spec.variance())
	if plan.local, err = planTable(aSquared, spec.Lambda+localGuardBits, search.Engine{Lanes: passLimit(1)}, search.Local); err != nil {
		return plan, err
	}
	plan.joint.distance = r.add(plan.local.distance, plan.joint.distance)
	plan.joint.addDigit(spec.Lambda, bSquared, uint64(cut.K))
	err = plan.joint.addReserves(spec.Lambda, spec.engine(LongestPass(spec.Parties)))
	return plan, err
}

// hybrid is the sampler of a hybridPlan.
type hybrid struct {
	joint, local Sampler
	parties      int
	extra        float64
}

// Hybrid plans a sampler with table's guarantee and only one joint digit.
func Hybrid(spec Spec) (Sampler, error) {
	if spec.Parties == 0 {
		return nil, errNoParties
	}
	cut, wide := search.Hybrid(spec.variance(), spec.Lambda, spec.Parties)
	if spec.Distribution == Laplace || !wide {
		return Table(spec)
	}
	plan, err := planHybrid(spec, cut)
	if err != nil {
		return nil, fmt.Errorf("at %g grid steps: %w", spec.Steps(), err)
	}
	joint, err := plan.joint.sampler(spec.ShareBits)
	if err != nil {
		return nil, err
	}
	joint.light = true
	s := &hybrid{joint: joint.under(spec.Trust), parties: spec.Parties}
	s.extra, _ = ratProduct(plan.localShare, big.NewRat(int64(spec.Parties-1), 1)).Float64()
	if s.local, err = plan.local.sampler(maxShareBits); err != nil {
		return nil, err
	}
	return s, nil
}

func (s *hybrid) Bound() uint64 { return s.joint.Bound() + uint64(s.parties)*s.local.Bound() }

// ExtraVariance is what the local parts beyond the first add, as a fraction of σ².
func (s *hybrid) ExtraVariance() float64 { return s.extra }

func (s *hybrid) Sample(ctx context.Context, party *mpc.Party, shares []uint64) error {
	parts, err := ownParts(party, s.parties)
	if err != nil {
		return err
	}
	if err := s.joint.Sample(ctx, party, shares); err != nil {
		return err
	}
	local := make([]uint64, min(len(shares), passLimit(1)))
	for pass := range slices.Chunk(shares, passLimit(1)) {
		for range parts {
			if err := s.local.Sample(ctx, party.Alone(), local[:len(pass)]); err != nil {
				return err
			}
			for i := range pass {
				pass[i] += local[i]
			}
		}
	}
	return nil
}

// ownParts returns how many of the planned local parts a party draws. A lone party stands in for all.
func ownParts(party *mpc.Party, planned int) (int, error) {
	switch party.Parties() {
	case 1:
		return planned, nil
	case planned:
		return 1, nil
	}
	return 0, fmt.Errorf("noise: planned for %d parties and run by %d; set Spec.Parties to match", planned, party.Parties())
}
