// Package study holds what a finished task yields: its private statistics, its
// model, and the model's quality on held-out records. A model file holds all of
// them, with the columns and their encoding, so [Open] needs nothing else to
// score new records.
package study

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"

	"golang.org/x/text/unicode/norm"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/format/safetensors"
	"github.com/coinfold/coinfold/internal/inputs"
	"github.com/coinfold/coinfold/internal/task"
	"github.com/coinfold/coinfold/model"
)

// Version is the first format of the description in a model file, which every program reads.
const Version = 1

// derivedVersion is that of a model which a reader of the first would silently misapply.
const derivedVersion = 2

const (
	descriptionKey = "coinfold_model"
	frozenKey      = "frozen_sha256"
	// maxFileSize holds the largest model in float64, and the largest header.
	maxFileSize = 160 << 20
)

// LogLink is the Link of a Poisson regression.
const LogLink = "log"

// ErrUndescribed is the error for a file of bare weights, such as PyTorch writes.
// Only its task can say what they mean.
var ErrUndescribed = errors.New("the file holds weights with no description of their columns and layers, so it needs its task")

// Result is a model file. All that it holds is covered by the task's ε. Its
// JSON form, which leaves out the weights, is the file's description.
type Result struct {
	Version int            `json:"version"`
	Task    Origin         `json:"task"`
	Data    dataset.Schema `json:"data"`
	// Network is nil for a task without training.
	Network *model.Spec `json:"network,omitempty"`
	// Inputs, for a table with declared columns, has a scale for each of
	// [dataset.Schema.InputNames]. A number that is missing is put at its centre.
	// A category too rare to learn from has Low and High of 0, and so no effect.
	Inputs []Scale `json:"inputs,omitempty"`
	// Target is the scale of such a table's label, if that is a number.
	Target *Scale `json:"target,omitempty"`
	// ClassWeights are those that the model was trained with, if any. They
	// shift its probabilities toward the heavier classes.
	ClassWeights []float64 `json:"class_weights,omitempty"`
	// Statistics and Holdout are nil if the task has no such step, or its release was lost.
	Statistics *Statistics `json:"statistics,omitempty"`
	Holdout    *Metrics    `json:"holdout,omitempty"`
	// Tables are what the task's further analyses have found.
	Tables []Table `json:"tables,omitempty"`
	// Regression and Survival are nil if the task has no such analysis, or its releases were lost.
	Regression *Regression `json:"regression,omitempty"`
	Survival   *Survival   `json:"survival,omitempty"`
	// Link is [LogLink] if the network gives the logarithm of its prediction.
	Link string `json:"link,omitempty"`
	// Cautions are whole sentences that a reader must see before any figure.
	Cautions []string  `json:"cautions,omitempty"`
	Weights  []float32 `json:"-"`
}

// Origin is the task that a result came from.
type Origin struct {
	Name string `json:"name,omitempty"`
	// Hash is the task's, in hexadecimal.
	Hash string `json:"hash"`
	// Epsilon is the task's budget, which holds however early the run ended. It
	// is nil where there is no guarantee.
	Epsilon *float64 `json:"epsilon"`
	Delta   float64  `json:"delta"`
	// Assumption, if set, qualifies Epsilon. Show it wherever that is shown.
	Assumption string `json:"epsilon_assumption,omitempty"`
	// FrozenSHA256 identifies the parameters that were not trained, and are not in the file.
	FrozenSHA256 string `json:"frozen_sha256,omitempty"`
	// Person, if set, is the column whose values ε is for: all of a person's rows at one
	// client. Each row then weighs 1 / max(PersonRows, that person's rows).
	Person     string `json:"person,omitempty"`
	PersonRows int    `json:"person_rows,omitempty"`
	// Simulated is set for a run in the clear, which gives no privacy.
	Simulated bool `json:"simulated,omitempty"`
}

// Scale maps a value x to (x − Centre) / Spread, after holding it between Low and High.
type Scale struct {
	Name   string  `json:"name"`
	Low    float64 `json:"low"`
	High   float64 `json:"high"`
	Centre float64 `json:"centre"`
	Spread float64 `json:"spread"`
}

// Open reads a model file, as [Decode] does.
func Open(path string) (*Result, error) {
	data, err := task.ReadAtMost(path, maxFileSize+1)
	if err != nil {
		return nil, fmt.Errorf("model file: %w", err)
	}
	if len(data) > maxFileSize {
		return nil, fmt.Errorf("%s is over %d MiB, which no model file is; check the path", path, maxFileSize>>20)
	}
	r, err := Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return r, nil
}

// Decode reads what [Result.Encode] wrote, and checks that its parts agree.
func Decode(data []byte) (*Result, error) {
	file, err := safetensors.Decode(data)
	if err != nil {
		return nil, err
	}
	description, ok := file.Metadata[descriptionKey]
	if !ok {
		return nil, ErrUndescribed
	}
	r := new(Result)
	err = json.Unmarshal([]byte(description), r)
	if r.Version > derivedVersion {
		return nil, fmt.Errorf("the model's description has version %d, and this program reads version %d; upgrade Coinfold", r.Version, derivedVersion)
	}
	var network *model.Network
	if err == nil {
		network, err = r.check()
	}
	if err != nil {
		return nil, fmt.Errorf("the model's description is damaged (%w); copy the file again", err)
	}
	if network != nil {
		if r.Weights, err = network.Decode(data); err != nil {
			return nil, err
		}
	}
	return r, nil
}

// Encode returns a safetensors file that PyTorch can load, with the description
// in its metadata. Equal results give equal bytes.
func (r *Result) Encode() ([]byte, error) {
	network, err := r.check()
	if err != nil {
		return nil, err
	}
	file := safetensors.File{Metadata: map[string]string{}}
	if network != nil {
		bare, err := network.Encode(r.Weights)
		if err != nil {
			return nil, err
		}
		if file, err = safetensors.Decode(bare); err != nil {
			return nil, err
		}
	}
	described := *r
	described.Version = r.leastVersion()
	description, err := json.Marshal(described)
	if err != nil {
		return nil, fmt.Errorf("describing the model: %w", err)
	}
	// Copies of a task may differ in how they write accents.
	file.Metadata[descriptionKey] = norm.NFC.String(string(description))
	if r.Task.FrozenSHA256 != "" {
		file.Metadata[frozenKey] = r.Task.FrozenSHA256
	}
	return safetensors.Encode(file)
}

func (r *Result) leastVersion() int {
	derived := func(c dataset.Column) bool { return c.Log || c.Prefixes || len(c.Days)+len(c.Product)+len(c.Curve) > 0 }
	if d := r.Data; r.Link != "" || d.Time != "" || d.LabelLog || len(d.Where) > 0 || slices.ContainsFunc(d.Columns, derived) || len(d.Columns) > 0 && d.Label == "" {
		return derivedVersion
	}
	return Version
}

// check returns the network, which is nil for a task without training.
func (r *Result) check() (network *model.Network, err error) {
	if r.Version != Version && r.Version != derivedVersion {
		return nil, fmt.Errorf("version is %d, not %d or %d", r.Version, Version, derivedVersion)
	}
	if r.Link != "" && r.Link != LogLink {
		return nil, fmt.Errorf("link %q is unknown", r.Link)
	}
	if r.Network != nil {
		if network, err = model.New(*r.Network); err != nil {
			return nil, err
		}
		if r.Data.Width() == 0 && len(r.Network.Tensors) > 0 {
			return network, nil // only its own program knows what a record is
		}
	}
	if err := r.Data.Validate(); err != nil || network == nil {
		return nil, err
	}
	declared := inputs.Declared(r.Data)
	switch {
	case network.Inputs() != 0 && network.Inputs() != r.Data.Width():
		return nil, fmt.Errorf("the network takes %d inputs, and the data has %d", network.Inputs(), r.Data.Width())
	case network.Loss() != model.Custom && network.Classes() != len(r.Data.Classes):
		return nil, fmt.Errorf("the network tells %d classes apart, and the data has %d", network.Classes(), len(r.Data.Classes))
	case len(r.Inputs) != len(declared.Inputs) || (r.Target == nil) != (declared.Target == nil):
		return nil, errors.New("the scales are not those of the declared columns")
	case slices.ContainsFunc(r.Inputs, Scale.unusable) || r.Target != nil && r.Target.unusable():
		return nil, errors.New("a scale is out of range, or has no spread")
	}
	return network, nil
}

func (s Scale) unusable() bool {
	const most = math.MaxFloat32
	return !(-most <= s.Low && s.Low <= s.High && s.High <= most && math.Abs(s.Centre) <= most && s.Spread > 0 && s.Spread <= most)
}

func (r *Result) scaling() *inputs.Scaling {
	scaling := inputs.Declared(r.Data)
	scaling.Log = r.Link == LogLink
	for i, s := range r.Inputs {
		scaling.Inputs[i] = inputs.NewScale(s.Low, s.High, s.Centre, s.Spread)
	}
	if s := r.Target; s != nil {
		*scaling.Target = inputs.NewScale(s.Low, s.High, s.Centre, s.Spread)
	}
	return scaling
}
