package noise

import (
	"context"
	"fmt"
	"io"
	"math"
	"math/big"
	"slices"

	"github.com/coinfold/coinfold/internal/prg"
	"github.com/coinfold/coinfold/mpc"
)

// localSampler is the backends without a protocol: a party's share is noise that it draws alone.
type localSampler struct {
	draw func(exactSource) int64
	// contributors is the number of parties who draw, counting from party 0. A lone party stands in for them all.
	contributors int
	everyone     bool // a party that drew nothing could be the honest one
	bound        uint64
}

func newSilence(spec Spec) (Sampler, error) {
	if _, err := spec.resolve(); err != nil {
		return nil, err
	}
	return &localSampler{}, nil
}

func newCentral(spec Spec) (Sampler, error) { return newLocalSampler(spec, 1, 1), nil }

// newDistributed plans distributed noise generation: the parts of any spec.Honest parties sum to the target.
func newDistributed(spec Spec) (Sampler, error) {
	least := math.Sqrt(2 * spec.smoothingSquared() * float64(spec.Honest))
	switch {
	case spec.Parties == 0:
		return nil, fmt.Errorf("the number of parties is missing; give 1 to %d", mpc.MaxParties)
	case spec.Honest < 1 || spec.Honest > spec.Parties:
		return nil, fmt.Errorf("%d honest parties of %d; use 1 to %d", spec.Honest, spec.Parties, spec.Parties)
	case spec.Distribution == Gaussian && spec.Honest > 1 && spec.steps() < least:
		return nil, fmt.Errorf("%d parts sum to a discrete Gaussian only from %.1f grid steps, and the scale is %g; raise the precision", spec.Honest, least, spec.steps())
	}
	s := newLocalSampler(spec, spec.Parties, spec.Honest)
	s.everyone = true
	return s, nil
}

func newLocalSampler(spec Spec, contributors, parts int) *localSampler {
	s := &localSampler{contributors: contributors}
	excess := float64(contributors) / float64(parts)
	if spec.Distribution == Laplace {
		// The total is at most a sum of ceil(excess) Laplace variables in the tails.
		spec.Lambda += 4
		s.bound = uint64(math.Ceil(excess) * math.Ceil(spec.tail()))
		s.draw = func(source exactSource) int64 { return source.laplacePart(spec.steps(), parts) }
		return s
	}
	variance := ratProduct(spec.exactSteps(), spec.exactSteps())
	s.draw = newExactGaussian(ratQuotient(variance, big.NewRat(int64(parts), 1))).draw
	s.bound = uint64(math.Ceil(math.Sqrt(excess) * spec.tail()))
	return s
}

func (s *localSampler) Bound() uint64 { return s.bound }

func (s *localSampler) Sample(ctx context.Context, party *mpc.Party, shares []uint64) error {
	draws := 0
	switch parties := party.Parties(); {
	case parties == 1:
		draws = s.contributors
	case s.everyone && s.contributors != parties:
		return fmt.Errorf("noise: planned for %d parties and run by %d; set Spec.Parties to match", s.contributors, parties)
	case party.ID() < s.contributors:
		draws = 1
	}
	var key [32]byte
	if _, err := io.ReadFull(party.Random(), key[:]); err != nil {
		return err
	}
	source := exactSource{Stream: prg.FromKey(key), margin: floatMargin}
	clear(shares)
	for batch := range slices.Chunk(shares, batchLimit(1)) {
		if err := ctx.Err(); err != nil {
			return err
		}
		for range draws {
			for i := range batch {
				batch[i] += uint64(s.draw(source))
			}
		}
	}
	return nil
}
