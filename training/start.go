package training

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/internal/inputs"
	"github.com/coinfold/coinfold/internal/task"
	"github.com/coinfold/coinfold/internal/update/step"
	"github.com/coinfold/coinfold/study"
)

// start is where the starting weights come from.
type start struct {
	seed         uint64
	path, sha256 string
}

func (t *Task) start() start {
	s := start{t.Model.Seed, filepath.FromSlash(t.Model.Weights), t.Model.WeightsSHA256}
	if s.path != "" && !filepath.IsAbs(s.path) {
		s.path = filepath.Join(t.Dir, s.path)
	}
	return s
}

// InitialWeights reads the task's weights file, or draws weights from its seed.
// A linear model on declared columns starts at zero instead.
func (p *Plan) InitialWeights() ([]float32, error) {
	weights, _, err := p.startingModel()
	return weights, err
}

// startingModel also returns the scaling that the weights were trained with, if
// they are a finished task's on declared columns.
func (p *Plan) startingModel() (weights []float32, inherited *inputs.Scaling, err error) {
	switch {
	case p.network == nil:
		return nil, nil, nil
	case p.start.path == "" && len(p.data.Columns) > 0 && len(p.network.Spec().Layers) == 1:
		return make([]float32, p.Parameters()), nil, nil
	case p.start.path == "":
		return p.network.Init(p.start.seed), nil, nil
	}
	data, err := p.readStart()
	if err != nil {
		return nil, nil, fmt.Errorf("model.weights: %w", err)
	}
	if inherited, err = p.inherit(data); err == nil {
		weights, err = p.Decode(data)
	}
	if err != nil {
		return nil, nil, fmt.Errorf("model.weights: %s: %w", p.start.path, err)
	}
	return weights, inherited, nil
}

func (p *Plan) readStart() ([]byte, error) {
	const headerRoom = 17 << 20
	path, limit := p.start.path, 8*int64(p.Parameters())+headerRoom
	data, err := task.ReadAtMost(path, limit)
	if err != nil {
		return nil, fmt.Errorf("%w; the path is relative to the task file", err)
	}
	if int64(len(data)) == limit {
		return nil, fmt.Errorf("%s is too large for a model of %d parameters", path, p.Parameters())
	}
	if sum := sha256.Sum256(data); !strings.EqualFold(hex.EncodeToString(sum[:]), p.start.sha256) {
		return nil, fmt.Errorf("%s has SHA-256 %x, not the task's weights_sha256; copy the file again", path, sum)
	}
	return data, nil
}

// inherit refuses a finished model whose weights would mean something else in this task.
func (p *Plan) inherit(file []byte) (*inputs.Scaling, error) {
	old, err := study.Decode(file)
	if errors.Is(err, study.ErrUndescribed) && (p.places[step.Training] >= 0 || len(p.data.Columns) == 0) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	spec := p.network.Spec()
	difference := cmp.Or(compareInputs(p.data, old.Data), compareNetworks(&spec, old.Network), compareFrozen(p.origin.FrozenSHA256, old), p.compareLink(old))
	if len(p.data.Columns) > 0 || len(old.Data.Classes) > 0 && slices.Contains(p.data.Classes, old.Data.Classes[0]) {
		difference = cmp.Or(difference, compareLabels(p.data, old.Data))
	}
	if difference != nil {
		return nil, fmt.Errorf("%w; to start from that model, declare the data and the model as its task did", difference)
	}
	if len(p.data.Columns) == 0 {
		return nil, nil
	}
	scaling := p.declared.Clone()
	for i, s := range old.Inputs {
		scaling.Inputs[i] = inputs.NewScale(s.Low, s.High, s.Centre, s.Spread)
	}
	if s := old.Target; s != nil {
		*scaling.Target = inputs.NewScale(s.Low, s.High, s.Centre, s.Spread)
	}
	return scaling, nil
}
