package testbed

import (
	"context"
	"math"
	"slices"
)

// A Source gives fixed gradients that lie on the grid and need no clipping, so a
// test can add them up for itself.
type Source struct {
	Client int
	Count  int
	// Before, if set, sees each request and may block or fail it.
	Before func(ctx context.Context, batch []int) error
	// Gradient, if set, replaces every gradient.
	Gradient []float32
}

// NewSource returns a client's source of [Records] records.
func NewSource(client int) *Source { return &Source{Client: client, Count: Records} }

// Gate returns a source that computes one update for each value received from
// permits, and any number once it is closed. It needs a sample rate of 1.
func Gate(client int, permits <-chan struct{}) *Source {
	return &Source{Client: client, Count: Records, Before: func(ctx context.Context, batch []int) error {
		if len(batch) == 0 {
			return nil
		}
		select {
		case <-permits:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}}
}

// Permits returns a channel for [Gate] that holds so many.
func Permits(count int) chan struct{} {
	permits := make(chan struct{}, count+1)
	for range count {
		permits <- struct{}{}
	}
	return permits
}

// Records implements training.Source.
func (s *Source) Records() int { return s.Count }

// Gradients implements training.Source.
func (s *Source) Gradients(ctx context.Context, weights []float32, batch []int, visit func([]float32)) error {
	if s.Before != nil {
		if err := s.Before(ctx, batch); err != nil {
			return err
		}
	}
	gradient := slices.Clone(s.Gradient)
	if gradient == nil {
		gradient = make([]float32, len(weights))
	}
	for _, record := range batch {
		for i := 0; s.Gradient == nil && i < min(len(gradient), Parameters); i++ {
			gradient[i] = float32(math.Ldexp(float64(steps(s.Client, record, i)), -20))
		}
		visit(gradient)
	}
	return nil
}

// steps is one coordinate of a gradient on the default grid. About half are negative.
func steps(client, record, coordinate int) int64 {
	return int64((client*7919+record*104729+coordinate*1299709)%200_001 - 100_000)
}

// Sum is the plain sum of the gradients of all records of some clients.
func Sum(clients ...int) []int64 {
	sum := make([]int64, Parameters)
	for _, client := range clients {
		for record := range Records {
			for i := range sum {
				sum[i] += steps(client, record, i)
			}
		}
	}
	return sum
}
