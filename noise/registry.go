package noise

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/coinfold/coinfold/mpc"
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
}

var (
	registryLock sync.RWMutex
	registry     = []Backend{
		checked(Backend{Name: "coin", New: newCoin}),
		checked(Backend{Name: "table", New: newTable}),
		checked(Backend{Name: "dng", New: newDistributed}),
		checked(Backend{Name: "sample-and-scale", New: newScaled, Insecure: true}),
		checked(Backend{Name: "central", New: newCentral, Insecure: true}),
		{Name: "none", New: newSilence, Insecure: true},
	}
)

func checked(backend Backend) Backend {
	plan := backend.New
	backend.New = func(spec Spec) (Sampler, error) {
		spec, err := spec.resolve()
		if err != nil {
			return nil, err
		}
		if err := spec.checkScale(); err != nil {
			return nil, err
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
	registry = append(registry, checked(backend))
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
