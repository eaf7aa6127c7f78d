package noise

import "github.com/coinfold/coinfold/noise/internal/known"

func newNone(Spec) (Sampler, error) { return known.None{}, nil }

func newCentral(spec Spec) (Sampler, error) { return known.Central(spec.secure()) }
