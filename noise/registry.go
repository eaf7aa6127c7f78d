package noise

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/coinfold/coinfold/mpc"
	"github.com/coinfold/coinfold/noise/internal/secure"
)

// Sampler is an immutable plan for drawing noise. Several parties may use one at once.
type Sampler interface {
	// Sample fills shares with this party's additive shares of fresh, independent samples. All parties
	// call it with the same length. For a lone party, int64(share) is the sample.
	Sample(ctx context.Context, party *mpc.Party, shares []uint64) error
	// Bound returns a magnitude, in grid steps, that a sample exceeds with probability under 2^-λ.
	Bound() uint64
}

// Backend is a named way to draw noise.
type Backend struct {
	Name string
	// New plans a sampler. The registry first fills in the spec's defaults and checks its common fields.
	New func(Spec) (Sampler, error)
	// Insecure marks a backend that voids the privacy guarantee.
	Insecure bool
	// Checked marks a backend that keeps its guarantee under [mpc.HonestMajority], where one party may cheat.
	// It must run its circuits through [mpc.Party.Generate].
	Checked bool
}

// ExtraVariance returns how much more variance a sampler's noise has than its Spec asks for, as a fraction.
// The extra comes from parts that single parties know, so it costs accuracy and adds no privacy. It is about 0.01 for
// hybrid and Parties/Honest - 1 for dng. A sampler of your own reports it with a method of this name.
func ExtraVariance(sampler Sampler) float64 {
	if wider, ok := sampler.(interface{ ExtraVariance() float64 }); ok {
		return wider.ExtraVariance()
	}
	return 0
}

var (
	registryLock sync.RWMutex
	registry     = []Backend{
		guarded(Backend{Name: "coin", New: front(secure.Coin), Checked: true}, Spec.resolveWithScale),
		guarded(Backend{Name: "table", New: front(secure.Table), Checked: true}, Spec.resolveWithScale),
		guarded(Backend{Name: "hybrid", New: front(secure.Hybrid), Checked: true}, Spec.resolveWithScale),
		guarded(Backend{Name: "dng", New: front(secure.Distributed)}, Spec.resolveWithScale),
		guarded(Backend{Name: "sample-and-scale", New: newScaled, Insecure: true}, Spec.resolveWithScale),
		guarded(Backend{Name: "central", New: newCentral, Insecure: true}, Spec.resolveWithScale),
		guarded(Backend{Name: "none", New: newNone, Insecure: true}, Spec.resolve),
	}
)

func front(plan func(secure.Spec) (secure.Sampler, error)) func(Spec) (Sampler, error) {
	return func(spec Spec) (Sampler, error) { return plan(spec.secure()) }
}

// guarded lets a backend see only specs that pass resolve, and whose trust it supports.
func guarded(backend Backend, resolve func(Spec) (Spec, error)) Backend {
	plan := backend.New
	backend.New = func(spec Spec) (Sampler, error) {
		spec, err := resolve(spec)
		if err != nil {
			return nil, err
		}
		if spec.Trust == mpc.HonestMajority && !backend.Checked {
			return nil, fmt.Errorf("this backend does not support trust %s; use coin, table or hybrid", spec.Trust)
		}
		return plan(spec)
	}
	return backend
}

// Register adds a backend, which task files and flags can then name.
func Register(backend Backend) error {
	if backend.Name == "" || backend.New == nil {
		return errors.New("noise: a backend needs a Name and a New function")
	}
	registryLock.Lock()
	defer registryLock.Unlock()
	if slices.ContainsFunc(registry, func(b Backend) bool { return b.Name == backend.Name }) {
		return fmt.Errorf("noise: backend %q is already registered; choose another name", backend.Name)
	}
	registry = append(registry, guarded(backend, Spec.resolveWithScale))
	return nil
}

func backends() []Backend {
	registryLock.RLock()
	defer registryLock.RUnlock()
	return slices.Clone(registry)
}

// Names lists the backends, the default first.
func Names() []string {
	var names []string
	for _, backend := range backends() {
		names = append(names, backend.Name)
	}
	return names
}

// Lookup finds a backend by name.
func Lookup(name string) (Backend, error) {
	for _, backend := range backends() {
		if backend.Name == name {
			return backend, nil
		}
	}
	return Backend{}, fmt.Errorf("unknown noise %q; use one of %s", name, strings.Join(Names(), ", "))
}

// New plans a sampler with the named backend.
func New(name string, spec Spec) (Sampler, error) {
	backend, err := Lookup(name)
	if err != nil {
		return nil, err
	}
	sampler, err := backend.New(spec)
	if err != nil {
		return nil, fmt.Errorf("noise %q: %w", name, err)
	}
	return sampler, nil
}
