package training

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/coinfold/coinfold/analysis"
	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/analysis/scores"
	"github.com/coinfold/coinfold/internal/analysis/statistics"
	"github.com/coinfold/coinfold/internal/analysis/summary"
	"github.com/coinfold/coinfold/internal/analysis/survival"
	"github.com/coinfold/coinfold/internal/inputs"
	"github.com/coinfold/coinfold/internal/mechanism"
	"github.com/coinfold/coinfold/internal/task"
	"github.com/coinfold/coinfold/internal/update/step"
	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/study"
)

// design is all of a plan that does not depend on the noise multipliers.
type design struct {
	data     dataset.Schema
	declared *inputs.Scaling
	rule     Training
	start    start
	balance  bool // the statistics set the class weights
	engines  map[model.EngineKind]*enginePool

	// Each is nil if the task does not have its step.
	histograms *statistics.Layout
	network    *model.Network
	scores     analysis.Analysis

	// analyses has those of the steps, by [Step], and then the task's list. starts
	// has their first states, but for training's, which may be large. If the task keeps
	// an attendance, that comes last, and clients has their names.
	analyses []analysis.Analysis
	starts   [][]byte
	clients  []string

	settings mechanism.Settings // with multipliers relative to the task's
	owners   []owner            // by stage
	places   step.Places
}

func (d *design) parameters() int {
	if d.network == nil {
		return 0
	}
	return d.network.Parameters()
}

// design checks all that it can.
func (t *Task) design() (d *design, err error) {
	if err := t.checkSettings(); err != nil {
		return nil, err
	}
	d = &design{rule: t.Training, start: t.start(), balance: t.Model.BalanceClasses, engines: map[model.EngineKind]*enginePool{}}
	for _, kind := range []model.EngineKind{model.Tuned, model.Gorgonia} {
		d.engines[kind] = newEnginePool(func() (model.Engine, error) { return d.network.NewEngine(kind) })
	}
	if t.hasModel() {
		if d.network, err = t.network(); err != nil {
			return nil, err
		}
	}
	if d.data, err = t.schema(d.network); err != nil {
		return nil, err
	}
	d.declared = inputs.Declared(d.data)
	d.declared.Log = t.model().Link == study.LogLink
	if d.network != nil {
		if err := cmp.Or(d.checkModelFitsData(), t.checkFiles(), t.checkClassWeights(d.network.Classes())); err != nil {
			return nil, err
		}
		if d.declared.ClassWeights = relative(t.Model.ClassWeights); t.Model.BalanceClasses {
			d.declared.ClassWeights = slices.Repeat([]float32{1}, len(d.data.Classes))
		}
	}
	if err := d.addAnalyses(t); err != nil {
		return nil, err
	}
	if err := d.listStages(t); err != nil {
		return nil, err
	}
	d.starts = make([][]byte, len(d.analyses))
	for _, owner := range d.owners {
		if owner.stage == 0 && owner.analysis != int(step.Training) {
			d.starts[owner.analysis] = d.analyses[owner.analysis].Start()
		}
	}
	if t.keepsAttendance() {
		d.starts = append(d.starts, attendance{}.store())
		for _, client := range t.Clients {
			d.clients = append(d.clients, client.Name)
		}
	}
	return d, nil
}

func (d *design) addAnalyses(t *Task) error {
	shown := analysis.Task{Data: d.data, Records: t.records(), Precision: t.Noise.Precision}
	d.analyses = []analysis.Analysis{step.Training: descent{d}, step.Kinds - 1: nil}
	if t.hasStatistics() {
		if len(d.data.Columns) == 0 {
			return errors.New("[statistics] needs each column's range or values; declare them in data.columns")
		}
		d.histograms = statistics.New(shown, cmp.Or(t.Statistics.Bins, defaultBins))
		if d.analyses[step.Statistics] = d.histograms; t.Statistics.Means {
			d.analyses[step.Statistics] = summary.WithMeans(shown, d.histograms)
		}
	}
	for i, entry := range t.Analyses {
		further, err := entry.make(shown)
		if err == nil && len(further.Stages()) == 0 {
			err = errors.New("it has no stage; remove it")
		}
		if err != nil {
			return entryError(i, err)
		}
		d.analyses = append(d.analyses, further)
	}
	if !t.hasEvaluation() {
		return nil
	}
	if err := d.checkScores(); err != nil {
		return err
	}
	histogram := scores.New(shown, cmp.Or(t.Evaluation.Bins, defaultBins))
	switch entry, _ := t.entry(Survival); {
	case d.data.Time != "":
		d.scores = survival.NewConcordance(shown, entry.horizon(d.data))
	case t.Evaluation.Means:
		d.scores = scores.WithMeans(shown, histogram)
	default:
		d.scores = histogram
	}
	d.analyses[step.Evaluation] = d.scores
	return nil
}

func entryError(index int, err error) error {
	return fmt.Errorf("entry %d of [[analyses]]: %w", index+1, err)
}

// spec is the model with the input that declared columns imply.
func (t *Task) spec() model.Spec {
	spec := t.model().Spec
	if len(spec.Input) == 0 && spec.Preset == "" && len(t.Data.Columns) > 0 {
		spec.Input = []int{t.Data.Width()}
	}
	return spec
}

func (t *Task) network() (*model.Network, error) {
	network, err := model.New(t.spec())
	if err == nil && network.Parameters() > MaxParameters {
		return nil, fmt.Errorf("model has %d parameters; the limit is %d", network.Parameters(), MaxParameters)
	}
	return network, err
}

// schema returns a checked copy of the task's.
func (t *Task) schema(network *model.Network) (dataset.Schema, error) {
	data := t.Data
	data.Person = t.personColumn()
	checked := data
	if len(t.Model.Tensors) > 0 && data.Width() == 0 {
		// The client's own program reads the records, and classes need no names.
		checked.Shape = []int{1}
		if len(data.Classes) == 0 {
			for class := range network.Classes() {
				data.Classes = append(slices.Clip(data.Classes), strconv.Itoa(class))
			}
		}
	}
	if err := checked.Validate(); err != nil {
		return data, err
	}
	clone, err := cloneSchema(data)
	clone.Person = data.Person
	return clone, err
}

// personColumn is empty where the records are no table, and their source must name the persons.
func (t *Task) personColumn() string {
	if len(t.Data.Columns)+len(t.Data.Features) == 0 {
		return ""
	}
	return t.Privacy.Person
}

func cloneSchema(schema dataset.Schema) (clone dataset.Schema, err error) {
	encoded, err := json.Marshal(schema)
	if err != nil {
		return clone, err
	}
	return clone, json.Unmarshal(encoded, &clone)
}

func (d *design) checkModelFitsData() error {
	network, classes := d.network, len(d.data.Classes)
	spec := network.Spec()
	switch {
	case network.Inputs() != 0 && d.data.Width() != 0 && network.Inputs() != d.data.Width():
		return fmt.Errorf("model takes %d features but data declares %d; make model.input agree with data", network.Inputs(), d.data.Width())
	case network.Loss() == model.CrossEntropy && network.Outputs() != classes:
		return fmt.Errorf("model has %d outputs but data.classes lists %d; cross-entropy needs one output a class", network.Outputs(), classes)
	case network.Loss() == model.Logistic && classes != 2:
		return fmt.Errorf("model.loss is logistic but data.classes lists %d; list two, or use cross-entropy or squared-error", classes)
	case network.Loss() == model.SquaredError && classes > 0:
		return errors.New("model.loss is squared-error but data.classes is set; remove the classes, or use cross-entropy")
	case d.data.Time != "" && (len(spec.Layers) != 1 || network.Loss() != model.Logistic):
		return errors.New("data.time is for a model of survival, which is one dense layer with the loss logistic; declare [model] as the model's file has it")
	case len(d.data.Columns) > 0 && !isIdentity(spec.Normalise):
		return errors.New("model.normalise does not go with data.columns, which are normalised by the statistics or by their ranges; remove it")
	}
	return nil
}

func isIdentity(n model.Normalisation) bool {
	return n.Divisor == 1 && slices.Equal(n.Mean, []float64{0}) && slices.Equal(n.Deviation, []float64{1})
}

func (t *Task) checkFiles() error {
	m := t.Model
	switch {
	case m.Weights != "" && !task.IsSHA256(m.WeightsSHA256):
		return errors.New("model.weights needs weights_sha256: the 64 hexadecimal digits that sha256sum prints for the file")
	case m.FrozenSHA256 != "" && !task.IsSHA256(m.FrozenSHA256):
		return errors.New("model.frozen_sha256 must be 64 hexadecimal digits; write the model's table again from its module")
	}
	return cmp.Or(
		task.OnlyFor("model.weights_sha256", m.Weights == "" && m.WeightsSHA256 != "", "a model.weights file"),
		task.OnlyFor("model.frozen_sha256", m.FrozenSHA256 != "" && len(m.Tensors) == 0, "a model given as tensors"),
	)
}

func (t *Task) checkClassWeights(classes int) error {
	weights, balance := t.Model.ClassWeights, t.Model.BalanceClasses
	switch {
	case len(weights) > 0 && len(weights) != classes:
		return fmt.Errorf("model.class_weights has %d values but the model has %d classes; give one for each", len(weights), classes)
	case balance && len(weights) > 0:
		return errors.New("model has both class_weights and balance_classes; remove one")
	case balance && (classes == 0 || !t.hasStatistics()):
		return errors.New("model.balance_classes needs data.classes, and [statistics] to count them; add those, or give class_weights")
	}
	for _, weight := range weights {
		if err := task.Between("a value of model.class_weights", weight, 1/maxSetting, maxSetting); err != nil {
			return err
		}
	}
	return nil
}

// relative divides weights by the largest.
func relative(weights []float64) (scaled []float32) {
	var largest float64
	for _, weight := range weights {
		largest = max(largest, weight)
	}
	for _, weight := range weights {
		scaled = append(scaled, float32(weight/largest))
	}
	return scaled
}

func (d *design) checkScores() error {
	switch {
	case d.network.Classes() > 0:
	case d.network.Loss() == model.Custom || d.network.Outputs() > 1:
		return errors.New("[evaluation] scores classes or one number, and not a custom loss or several targets; remove it")
	case len(d.data.LabelRange) != 2:
		return errors.New("[evaluation] of a regression needs the label's range for its bins; set data.label_range = [least, greatest]")
	}
	return nil
}
