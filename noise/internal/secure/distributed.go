package secure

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

// distributed has no protocol: a party's share is noise that it draws alone.
type distributed struct {
	draw            func(exactSource) int64
	parties, honest int
	bound           uint64
}

// Distributed plans distributed noise generation: the parts of any spec.Honest parties sum to the target.
func Distributed(spec Spec) (Sampler, error) {
	// Sums of discrete Gaussians whose combined width is at least η differ from a discrete Gaussian by about 2^-(λ+5).
	etaSquared := float64(spec.Lambda+5) * (math.Ln2 / (2 * math.Pi * math.Pi))
	least := math.Sqrt(2 * etaSquared * float64(spec.Honest))
	switch {
	case spec.Parties == 0:
		return nil, errNoParties
	case spec.Honest < 1 || spec.Honest > spec.Parties:
		return nil, fmt.Errorf("%d honest parties of %d; use 1 to %d", spec.Honest, spec.Parties, spec.Parties)
	case spec.Distribution == Gaussian && spec.Honest > 1 && spec.Steps() < least:
		return nil, fmt.Errorf("%d parts sum to a discrete Gaussian only from %.1f grid steps, and the scale is %g; raise the precision", spec.Honest, least, spec.Steps())
	}
	s := &distributed{parties: spec.Parties, honest: spec.Honest}
	excess := float64(spec.Parties) / float64(spec.Honest)
	if spec.Distribution == Laplace {
		// The total is at most a sum of ceil(excess) Laplace variables in the tails.
		spec.Lambda += 4
		s.bound = uint64(math.Ceil(excess) * math.Ceil(spec.tail()))
		s.draw = func(source exactSource) int64 { return source.laplacePart(spec.Steps(), spec.Honest) }
		return s, nil
	}
	s.draw = newExactGaussian(ratQuotient(spec.variance(), big.NewRat(int64(spec.Honest), 1))).draw
	s.bound = uint64(math.Ceil(math.Sqrt(excess) * spec.tail()))
	return s, nil
}

func (s *distributed) Bound() uint64 { return s.bound }

// ExtraVariance is what the parts beyond the honest ones add, as a fraction of the target's variance.
func (s *distributed) ExtraVariance() float64 { return float64(s.parties-s.honest) / float64(s.honest) }

func (s *distributed) Sample(ctx context.Context, party *mpc.Party, shares []uint64) error {
	parts, err := ownParts(party, s.parties)
	if err != nil {
		return err
	}
	var key [32]byte
	if _, err := io.ReadFull(party.Random(), key[:]); err != nil {
		return err
	}
	source := exactSource{Stream: prg.FromKey(key), margin: floatMargin}
	clear(shares)
	for some := range slices.Chunk(shares, passLimit(1)) {
		if err := ctx.Err(); err != nil {
			return err
		}
		for range parts {
			for i := range some {
				some[i] += uint64(s.draw(source))
			}
		}
	}
	return nil
}
