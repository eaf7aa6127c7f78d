package training

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/internal/mechanism"
	"github.com/coinfold/coinfold/internal/update/step"
)

// Warnings lists the ways in which a valid task is likely to waste its budget,
// or to protect less than it seems to. Each names a remedy.
func (t *Task) Warnings() (warnings []string) {
	p, err := t.Plan()
	if err != nil {
		return nil
	}
	warn := func(format string, values ...any) { warnings = append(warnings, fmt.Sprintf(format, values...)) }
	records := p.declaredRecords()
	if t.hasTraining() && t.Model.Weights == "" && !t.hasStatistics() {
		switch spec := p.network.Spec(); {
		case len(t.Data.Columns) > 0:
			warn("there is no normalisation but the declared ranges, and a column that fills little of its range will teach the model nothing; add [statistics] with share = %v", defaultShare)
		case len(spec.Layers) > 0 && isIdentity(spec.Normalise):
			warn("there is no normalisation, and features far from a mean of 0 and a deviation of 1 can leave the model at chance; declare data.columns and add [statistics], or set model.normalise from public figures")
		}
	}
	if t.Protocol.MinClients == 1 && len(t.Clients) > 1 {
		warn("protocol.min_clients is 1, so the first client to connect can spend the whole budget alone; set it to %d, or as many as can be relied on", len(t.Clients))
	}
	if least := t.Protocol.MinClients; least > 1 && least < len(t.Clients) && slices.ContainsFunc(t.Analyses, Analysis.fits) {
		warn("protocol.min_clients is %d, and a site that misses some releases changes what is estimated; the result will say so if one does, or set it to %d", least, len(t.Clients))
	}
	if delta := t.Privacy.Delta; delta*float64(records) >= 1 || delta >= 1e-3 {
		warn("privacy.delta is %v, a large δ: it would allow %.3g of the %d declared records to be published outright; set it to %v or less", delta, delta*float64(records), records, deltaFor(records))
	}
	if t.Privacy.Epsilon > weakEpsilon && p.core.Guaranteed {
		warn("privacy.epsilon is %v, which promises little; values from 1 to 8 are usual", t.Privacy.Epsilon)
	}
	for stage, st := range p.core.Stages {
		if p.swamped(stage, records) {
			warn("in %s the noise will swamp the %d declared records; %s", st.Name, records, cmp.Or(map[Step]string{
				step.Statistics: "raise epsilon or statistics.share, declare fewer columns, or add records",
				step.Training:   "raise epsilon, use a smaller model, or add records",
				step.Evaluation: "raise epsilon or evaluation.holdout, or add records",
			}[p.places.Kind(stage)], "raise epsilon or its share, or add records"))
		}
	}
	_, doubts := p.forecast()
	return append(warnings, doubts...)
}

// swamped compares a stage's noise with the most that the records could add up to.
func (p *Plan) swamped(stage int, records int64) bool {
	st := p.core.Stages[stage]
	noise, batch := p.core.Deviation(stage, 0)*cmp.Or(st.Divisor, 1), p.core.ExpectedBatch(stage, records)
	owner := p.owners[stage]
	_, forecasts := p.analyses[owner.analysis].(forecaster)
	switch {
	case owner.analysis < step.Kinds && owner.stage > 0, owner.analysis >= step.Kinds && forecasts, p.recalibrates(owner.analysis):
		return false // a step's first stage speaks for it, and a forecast for its analysis
	case stage == p.places[step.Evaluation] && st.Blocks != nil: // against the total of a block
		return noise*math.Sqrt(float64(st.Blocks[0])) > batch/5
	case st.Blocks != nil: // against one of about eight bins
		return noise > batch/8
	}
	// Over the whole run, against a mean gradient of a fifth of the clip.
	return noise*math.Sqrt(float64(st.Length)/float64(st.Releases)) > batch*st.Norm/5
}

// DescribeNoise returns a line for each stage, on its releases and their noise.
func (p *Plan) DescribeNoise() string {
	var lines []string
	for stage, st := range p.core.Stages {
		line := fmt.Sprintf("%s: %d rounds of %d values", st.Name, st.Releases, st.Length)
		if st.Releases == 1 && st.Blocks != nil {
			line = fmt.Sprintf("%s: one release of %d counts", st.Name, st.Length)
		} else if st.Releases == 1 && stage != p.places[step.Training] {
			line = fmt.Sprintf("%s: one release of %d values", st.Name, st.Length)
		}
		if p.core.Backend == mechanism.NoNoise {
			lines = append(lines, line+", no noise")
			continue
		}
		line += fmt.Sprintf(", %s noise by %s, multiplier %.6g, σ = %.4g", p.core.Noise.Distribution, p.core.Backend, st.Multiplier, p.core.Deviation(stage, 0))
		if extra := p.core.ExtraVariance(stage); extra > 0 {
			line += fmt.Sprintf(" (%.3g%% more variance than ε needs)", 100*extra)
		}
		lines = append(lines, line)
	}
	return strings.Join(lines, "\n")
}
