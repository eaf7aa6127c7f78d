package newton

import (
	"fmt"
	"math"
	"strings"

	"github.com/coinfold/coinfold/internal/analysis/statistics"
	"github.com/coinfold/coinfold/internal/portable"
	"github.com/coinfold/coinfold/study"
)

const (
	// A category is rare if its records, or its reference's, have less information than this many events.
	fewestInCategory = 5
	// A fit needs about this many events for each coefficient.
	fewestEach = 10
	// This share of records left out of the fit is worth a caution.
	manyOut = 0.1
	// The interval of a coefficient that the records do not determine is widened so many times.
	undeterminedWidening = 5
)

// Report sets the result's regression, if there is one, and adds its cautions.
func (f *Fitter) Report(state []byte, result *study.Result) {
	caution := func(format string, values ...any) {
		result.Cautions = append(result.Cautions, fmt.Sprintf(format, values...))
	}
	s := f.decode(state)
	if reason := s.failure(); reason != "" {
		caution("There are no coefficients, since %s.", reason)
		return
	}
	fitted := &study.Regression{Family: f.family, Records: statistics.Count(s.Records, s.Doubt)}
	result.Regression = fitted

	a := s.average()
	beta := s.estimate(a)
	dispersion, dispersions := s.dispersions(a)
	var unsure []string
	for i, row := range s.inRawUnits() {
		direction, variances := s.p().times(row), a.variances(dispersions[i])
		deviation := math.Sqrt(variances.form(direction))
		undetermined := a.flat(variances).form(direction) > 0.5*deviation*deviation
		if undetermined {
			deviation *= undeterminedWidening
		}
		effect := newEffect(portable.Dot(row, beta), deviation*s.bending(a))
		if i == 0 {
			if f.family != study.Hazards {
				fitted.Intercept = &effect
			}
			continue
		}
		t, c := f.terms[i-1], s.scales[i-1]
		column := f.schema.Columns[t.column]
		if effect.Column = column.Name; t.isCategory() {
			effect.Value, effect.Reference = column.Values[t.value], column.Values[t.reference]
			effect.Rare = undetermined || c.Support*s.Information < fewestInCategory
		} else {
			effect.Spread = c.Spread
		}
		if undetermined {
			unsure = append(unsure, f.title(t))
		}
		fitted.Effects = append(fitted.Effects, effect)
	}

	if all := s.Records + s.LeftOut; s.LeftOut > max(manyOut*all, 3*s.CountNoise) {
		caution("About %.0f%% of the records are left out of the fit, since they have a gap or an unlisted value. If they differ from the rest, the effects may be biased.", 100*s.LeftOut/all)
	}
	if len(unsure) > 0 {
		caution("The records do not determine these effects, so do not rely on them: %s. A column may be constant or follow from others, or a value or its reference may have too few records or events.", strings.Join(unsure, ", "))
	}
	if s.FirstInformation < fewestEach*float64(len(f.terms)) {
		what := "there are too few records, or too few with each outcome,"
		if f.isLinear() {
			what = "there are too few records"
		}
		caution("The intervals may be too narrow, since %s for %d coefficients. Fit fewer columns, or add records.", what, f.Width())
	}
	if !s.settled(a, dispersion) {
		caution("The fit had not settled by its last release, so its effects may be further off than their intervals say. An effect may be extreme, a range far too wide, or the records too few.")
	}
}

// failure says why there is no estimate, or is empty.
func (s *fit) failure() string {
	switch {
	case !s.begun():
		return "the survey of the columns is missing"
	case s.Records <= max(4*s.Doubt, float64(s.Size)):
		return "too few records without a gap or an unlisted value stand out from the noise"
	case s.Rounds == 0:
		return "the last releases of the fit are missing"
	}
	return ""
}

// flat keeps the variances along which the noise could account for the whole curvature.
// They are then too small, since the true curvature may be 0.
func (a average) flat(variances spectrum) spectrum {
	flat := spectrum{make([]float64, len(variances.values)), variances.vectors}
	for i, value := range a.curvature.values {
		if value <= max(a.floor, 3*a.curvatureNoise) {
			flat.values[i] = variances.values[i]
		}
	}
	return flat
}

func newEffect(estimate, deviation float64) study.Effect {
	reach := float64(portable.Z * deviation)
	return study.Effect{Estimate: estimate, Low: estimate - reach, High: estimate + reach, P: portable.TwoSided(estimate / max(deviation, 1e-150))}
}
