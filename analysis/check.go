package analysis

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/update"
	"github.com/coinfold/coinfold/study"
)

// Check is the conformance test. It runs an analysis on some records, in the clear
// and without noise, and returns the first promise of [Analysis] that it sees broken.
// It can find state that Vector keeps, but cannot prove that there is none.
func Check(maker Maker, task Task, records *dataset.Set) (err error) {
	defer func() {
		if thrown := recover(); thrown != nil {
			err = fmt.Errorf("it panics outside Vector: %v", thrown)
		}
	}()
	a, err := maker(task)
	twin, twinErr := maker(task)
	if err := cmp.Or(err, twinErr); err != nil {
		return err
	}
	t := trial{a, twin, task, records}
	state := a.Start()
	err = t.checkState(state)
	for index, stage := range a.Stages() {
		const mostTried = 3
		for number := 0; number < min(max(stage.Releases, 1), mostTried) && err == nil; number++ {
			if state, err = t.release(state, Release{index, number}, stage); err != nil {
				err = fmt.Errorf("in release %d of stage %q, %w", number, stage.Name, err)
			}
		}
	}
	return err
}

// A trial shows the records to an analysis in order, and to its twin backwards.
type trial struct {
	analysis, twin Analysis
	task           Task
	records        *dataset.Set
}

func (t trial) release(state []byte, at Release, stage Stage) ([]byte, error) {
	public, count := t.analysis.Public(slices.Clone(state)), t.records.Len()
	length := stage.length()
	vector := func(a Analysis, record int) []int64 {
		r := update.Release{Length: length, Precision: t.task.Precision, Norm: cmp.Or(stage.Norm, 1), Blocks: stage.Blocks}
		inputs := make([]float32, t.records.Features())
		label := t.records.Record(record, inputs)
		return r.Vector(func(out *update.Sink) { a.Vector(at, public, Record{inputs, label}, out) })
	}
	sum, vectors := make([]int64, length), make([][]int64, count)
	for record := range vectors {
		vectors[record] = vector(t.analysis, record)
		for i, value := range vectors[record] {
			sum[i] += value
		}
	}
	for record, first := range slices.Backward(vectors) {
		if !slices.Equal(vector(t.twin, record), first) || !slices.Equal(vector(t.analysis, record), first) {
			return nil, fmt.Errorf("the vector of record %d changes with the records seen before it; Vector must keep no state", record)
		}
	}
	if !bytes.Equal(public, t.analysis.Public(slices.Clone(state))) {
		return nil, errors.New("the public state has changed; Vector must only read it")
	}
	if !slices.ContainsFunc(vectors, func(v []int64) bool { return slices.Max(v) > 0 || slices.Min(v) < 0 }) {
		return nil, errors.New("every vector is zero, as it is after a panic; mend Vector, or give records that count")
	}
	for _, extreme := range []int64{0, math.MinInt64, math.MaxInt64} {
		if _, err := t.apply(state, at, slices.Repeat([]int64{extreme}, length)); err != nil {
			return nil, fmt.Errorf("with a sum of all %d, %w", extreme, err)
		}
	}
	return t.apply(state, at, sum)
}

func (t trial) apply(state []byte, at Release, values []int64) ([]byte, error) {
	given, sum := slices.Clone(state), Sum{Values: values, Noise: 1, Clients: 1, Records: int64(t.records.Len())}
	next, err := t.analysis.Apply(given, at, sum)
	again, againErr := t.twin.Apply(slices.Clone(state), at, sum)
	if err := cmp.Or(err, againErr); err != nil {
		return nil, err
	}
	if !bytes.Equal(given, state) || !bytes.Equal(next, again) {
		return nil, errors.New("the state that Apply is given changes, or the one that it returns does not follow from its arguments")
	}
	return next, t.checkState(next)
}

func (t trial) checkState(state []byte) error {
	a, start := t.analysis, t.twin.Start()
	if len(state) != len(start) || len(a.Public(state)) != len(a.Public(start)) {
		return errors.New("the state or its public part changes in length; give each the largest length from the start")
	}
	var result study.Result
	if err := a.Result(state, slices.Repeat([]float64{1}, len(a.Stages())), &result); err != nil {
		return err
	}
	if _, err := json.Marshal(result); err != nil {
		return fmt.Errorf("the result cannot be stored: %w", err)
	}
	return nil
}
