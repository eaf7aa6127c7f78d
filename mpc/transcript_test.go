package mpc_test

// A protocol with a public mask, a short key or a loop that stops early still gives good noise, and often only at sizes
// that no other test reaches. But it sends other bytes. So these tests pin all that real parties send and get.

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"testing"

	"github.com/coinfold/coinfold/mpc"
	"github.com/coinfold/coinfold/mpc/internal/tamper"
	"github.com/coinfold/coinfold/noise"
)

// The default task has so many parameters, and about this noise on a grid of 2^-20.
const mnistLength, mnistScale = 26010, 2.06

// A transcript is the parties' draw of one vector at each of the scales.
type transcript struct {
	backend           string
	parties           int
	trust             mpc.Trust
	lambda, shareBits int
	scales            []float64
	want              string
}

var (
	fixedClip   = []float64{mnistScale}
	fallingClip = []float64{mnistScale, 0.9 * mnistScale, 0.2 * mnistScale}
)

func (c transcript) check(t *testing.T, length int) {
	t.Run(fmt.Sprintf("%s,%d,%s,λ=%d", c.backend, c.parties, c.trust, c.lambda), func(t *testing.T) {
		var samplers []noise.Sampler
		for _, scale := range c.scales {
			sampler, err := noise.New(c.backend, noise.Spec{Scale: scale, Precision: 20, Lambda: c.lambda, Parties: c.parties, Trust: c.trust, ShareBits: c.shareBits})
			must(t, err)
			samplers = append(samplers, sampler)
		}
		l, results := lockstep{trust: c.trust, parties: c.parties}, make([][]byte, c.parties)
		l.deliver = func(at tamper.Position, message []byte) error { // the messages themselves are too many to keep
			l.wires[at.From][at.To].sent[at.Index] = fmt.Append(nil, at, sha256.Sum256(message))
			return nil
		}
		must(t, errors.Join(l.run(t, func(ctx context.Context, party *mpc.Party) (err error) {
			own, shares := &results[party.ID()], make([]uint64, length)
			for _, sampler := range samplers {
				if err := sampler.Sample(ctx, party, shares); err != nil {
					return err
				}
				if *own, err = binary.Append(*own, binary.LittleEndian, shares); err != nil {
					return err
				}
			}
			*own, err = binary.Append(*own, binary.LittleEndian, party.Stats())
			return err
		})...))
		hash := sha256.New()
		for _, at := range l.positions() {
			hash.Write(l.message(at))
		}
		for _, result := range results {
			hash.Write(result)
		}
		if got := fmt.Sprintf("%x", hash.Sum(nil)[:12]); got != c.want {
			t.Errorf("the hash of the messages and shares is %q, want %q", got, c.want)
		}
	})
}

// These few also run under emulation.
func TestInvariant8ShortTranscriptsArePinned(t *testing.T) {
	for _, c := range []transcript{
		{"coin", 1, mpc.SemiHonest, 64, 64, fixedClip, "5498a4b780b67d0666ea1c4b"},
		{"hybrid", 2, mpc.SemiHonest, 64, 40, fixedClip, "b5ab04a206791ac64a71ec54"},
		{"hybrid", 3, mpc.HonestMajority, 64, 40, fixedClip, "334093533474481ad806485e"},
	} {
		c.check(t, 100)
	}
}

func TestInvariant8TranscriptsAtMNISTsLengthAreTheKnownOnes(t *testing.T) {
	for _, c := range []transcript{
		{"hybrid", 1, mpc.SemiHonest, 128, 64, fallingClip, "d6a062b5257efb30b0ebe9e5"},
		{"hybrid", 2, mpc.SemiHonest, 80, 64, fixedClip, "a8740249968ca8c9cb23ba8d"},
		{"hybrid", 3, mpc.HonestMajority, 64, 40, fixedClip, "f689bde3679cadfdabdf553b"},
		{"dng", 3, mpc.SemiHonest, 80, 40, fallingClip, "043749a9629b36f9dda3c0f5"},
		{"central", 2, mpc.SemiHonest, 64, 40, fixedClip, "a3ce5a91a47d7e927f76e7a4"},
		{"none", 2, mpc.SemiHonest, 64, 40, fixedClip, "cfa28ee48be30e248fe2ec44"},
	} {
		c.check(t, mnistLength)
	}
}

func TestInvariant8CostlyTranscriptsAreTheKnownOnes(t *testing.T) {
	if testing.Short() {
		t.Skip("these are slow without the assembly, and under the race detector")
	}
	for _, c := range []transcript{
		{"coin", 2, mpc.SemiHonest, 64, 40, fixedClip, "9db626fd66344c091c2fa348"},
		{"coin", 3, mpc.HonestMajority, 80, 40, fixedClip, "c3453df5991d18502be50d97"},
		{"table", 2, mpc.SemiHonest, 128, 64, fixedClip, "8204d63d3f0ad21b7fcbbefb"},
		{"hybrid", 3, mpc.SemiHonest, 80, 40, fixedClip, "b4ec8d8ebbc0558fd0b03c2c"},
		{"table", 3, mpc.HonestMajority, 64, 64, fixedClip, "03aa5e8b571ce8a9ed2df669"},
		{"hybrid", 2, mpc.SemiHonest, 64, 40, fallingClip, "9b602c98ed1850c553d3a543"},
		{"hybrid", 3, mpc.HonestMajority, 128, 40, fallingClip, "3a397e7e5c45c179ab9efb66"},
		{"hybrid", 5, mpc.SemiHonest, 64, 40, fixedClip, "0b3c6bf98c7b1b16949e7142"},
	} {
		c.check(t, mnistLength)
	}
	transcript{"hybrid", 9, mpc.SemiHonest, 64, 40, fixedClip, "21ab793f80cc6bd53b52f61f"}.check(t, 100)
	transcript{"sample-and-scale", 2, mpc.SemiHonest, 64, 64, fixedClip, "46571d603f3879b6245b7e3c"}.check(t, 100)
}
