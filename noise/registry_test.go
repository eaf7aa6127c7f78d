package noise

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/coinfold/coinfold/mpc"
)

func TestBadSpecsNameTheirCause(t *testing.T) {
	for _, c := range []struct {
		backend, cause string
		spec           Spec
	}{
		{"coins", "use one of coin, table", Spec{Scale: 1}},
		{"coin", "give a positive scale", Spec{}},
		{"coin", "give a positive scale", Spec{Scale: math.NaN()}},
		{"table", "under one grid step", Spec{Scale: 0.1, Precision: 3}},
		{"table", "could overflow", Spec{Scale: math.Inf(1)}},
		{"coin", "could overflow", Spec{Scale: 1e6, Precision: 32}},
		{"coin", "precision is 33", Spec{Scale: 1, Precision: 33}},
		{"none", "precision is -1", Spec{Precision: -1}},
		{"coin", "λ is 40", Spec{Scale: 1, Lambda: 40}},
		{"coin", "λ is 257", Spec{Scale: 1, Lambda: 257}},
		{"coin", "use gaussian or laplace", Spec{Scale: 1, Distribution: "cauchy"}},
		{"coin", "17 parties", Spec{Scale: 1, Parties: 17}},
		{"coin", "shares of 65 bits", Spec{Scale: 1, ShareBits: 65}},
		{"coin", `trust "nobody" is unknown`, Spec{Scale: 1, Trust: "nobody"}},
		{"table", "exactly 3 parties", Spec{Scale: 1, Parties: 2, Trust: mpc.HonestMajority}},
		{"dng", "use coin, table or hybrid", Spec{Scale: 9, Parties: 3, Trust: mpc.HonestMajority}},
		{"central", "does not support trust", Spec{Scale: 9, Trust: mpc.HonestMajority}},
		{"sample-and-scale", "does not support trust", Spec{Scale: 9, Trust: mpc.HonestMajority}},
		{"none", "does not support trust", Spec{Trust: mpc.HonestMajority}},
		{"hybrid", "parties is missing", Spec{Scale: 1}},
		{"dng", "parties is missing", Spec{Scale: 1}},
		{"dng", "3 honest parties of 2", Spec{Scale: 9, Parties: 2, Honest: 3}},
		{"dng", "only from 4.4 grid steps", Spec{Scale: 4, Parties: 4, Honest: 4}},
	} {
		if _, err := New(c.backend, c.spec); err == nil || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("%s with %+v: got %v, want %q", c.backend, c.spec, err, c.cause)
		}
	}
}

func TestOnlySecureBackendsClaimToBe(t *testing.T) {
	for name, insecure := range map[string]bool{"coin": false, "table": false, "hybrid": false, "dng": false, "sample-and-scale": true, "central": true, "none": true} {
		if backend, err := Lookup(name); err != nil || backend.Insecure != insecure {
			t.Errorf("%s: insecure is %t: %v", name, backend.Insecure, err)
		}
	}
}

func TestRegisterRefusesTakenNamesAndEmptyBackends(t *testing.T) {
	if Register(Backend{Name: "coin", New: newNone}) == nil || Register(Backend{Name: "new"}) == nil {
		t.Error("registered")
	}
}

func TestNoneOverwritesWithZero(t *testing.T) {
	shares := []uint64{1, 2}
	if err := mustPlan(t, "none", Spec{}).Sample(t.Context(), mpc.Simulated(1), shares); err != nil || slices.Max(shares) != 0 {
		t.Errorf("got %v, %v", shares, err)
	}
}

func TestLocalPartsRefuseAnotherNumberOfParties(t *testing.T) {
	for _, backend := range []string{"dng", "hybrid"} {
		sampler := mustPlan(t, backend, Spec{Scale: 500, Parties: 2})
		if sampler.Sample(t.Context(), partiesOn(t, mpc.Pipes(3), 0)[2], make([]uint64, 1)) == nil {
			t.Errorf("%s: a third party drew without an error", backend)
		}
	}
}

func TestInvariant6LargestScaleDoesNotWrap(t *testing.T) {
	for _, backend := range []string{"coin", "table", "hybrid", "dng"} {
		for _, distribution := range []Distribution{Gaussian, Laplace} {
			spec := Spec{Distribution: distribution, Scale: 65536, Precision: 32, Lambda: 256, Parties: 16, Honest: 16}
			sampler := mustPlan(t, backend, spec)
			if sampler.Bound() >= 1<<62 {
				t.Errorf("%s: bound %d", backend, sampler.Bound())
			}
			checkDistribution(t, spec, drawSimulated(t, sampler, 1, 4000))
		}
	}
}

func TestARegisteredBackendIsFoundUnderItsName(t *testing.T) {
	t.Cleanup(func(before []Backend) func() { return func() { registry = before } }(backends()))
	if err := Register(Backend{Name: "own", New: newNone, Insecure: true}); err != nil {
		t.Fatal(err)
	}
	if found, err := Lookup("own"); err != nil || !found.Insecure {
		t.Errorf("got %+v and %v", found, err)
	}
}
