package noise

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"testing"

	"github.com/coinfold/coinfold/mpc"
)

// Samples that repeat, or stop being drawn past some size, can still fit their distribution. This pins every backend's
// at the default task's length, as the clip falls and with λ raised. Package mpc pins the messages of real parties.
func TestInvariant9EveryBackendDrawsTheKnownSamples(t *testing.T) {
	specs := []Spec{
		{Scale: 2.06, Precision: 20, Parties: 2},
		{Scale: 1.3, Precision: 20, Parties: 3, Honest: 2, Lambda: 80, ShareBits: 40},
		{Scale: 0.11, Precision: 12, Parties: 2, Lambda: 128},
		{Scale: 0.7, Precision: 10, Parties: 3, Honest: 3, Distribution: Laplace},
	}
	for backend, want := range map[string]string{
		"coin":             "df7df5e71281d86e0753008b",
		"table":            "4d720fff0845763d46f26910",
		"hybrid":           "99b78d42189062013202357d",
		"dng":              "c8a34a6ee442a7b444b8ff32",
		"central":          "43490a6ffe403f47f7c0d33e",
		"sample-and-scale": "4c9450b31703bee8a618b21a",
	} {
		t.Run(backend, func(t *testing.T) {
			hash, party := sha256.New(), mpc.Simulated(1)
			for _, spec := range specs {
				sampler := mustPlan(t, backend, spec)
				fmt.Fprintf(hash, "%d %.6f\n", sampler.Bound(), ExtraVariance(sampler))
				if err := binary.Write(hash, binary.LittleEndian, drawShares(t, sampler, []*mpc.Party{party}, 26010)[0]); err != nil {
					t.Fatal(err)
				}
			}
			if got := fmt.Sprintf("%x", hash.Sum(nil)[:12]); got != want {
				t.Errorf("the hash of the bounds and samples is %q, want %q", got, want)
			}
		})
	}
}

func TestInvariant4ASupplyHandsOutTheKnownVectorsAsTheClipFalls(t *testing.T) {
	const vectors, want = 5, "1ef4b8f4eb72c17818f2de13"
	supply := mustSupply(t, SupplyConfig{
		Parties: []*mpc.Party{mpc.Simulated(1), mpc.Simulated(2)}, Length: 26010, Vectors: vectors,
		Sampler: func(vector int) (Sampler, error) {
			return New("dng", Spec{Scale: 2 / float64(1+vector), Precision: 20, Parties: 1})
		},
	})
	hash := sha256.New()
	for range vectors {
		id, shares, err := supply.Next(t.Context())
		fmt.Fprintln(hash, id)
		if err := errors.Join(err, binary.Write(hash, binary.LittleEndian, shares)); err != nil {
			t.Fatal(err)
		}
	}
	if got := fmt.Sprintf("%x", hash.Sum(nil)[:12]); got != want {
		t.Errorf("the hash of the vectors is %q, want %q", got, want)
	}
}
