package draft

import (
	"fmt"
	"slices"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/format/table"
	"github.com/coinfold/coinfold/study"
	"github.com/coinfold/coinfold/training"
)

const (
	maxClasses = 100
	// maxNumberedClasses is how many numbers are taken for classes, unless the options say.
	maxNumberedClasses = 10
	otherClass         = "other"
)

// declareLabel settles what is predicted. It looks at all rows, since a client reads every label.
func (d *drafter) declareLabel() error {
	if d.label < 0 {
		return nil
	}
	d.Schema.Label = d.names[d.label]
	p, options, r := d.profile(d.labels, d.owners), d.options, d.roles[d.label]
	if filled := p.without(isNoNumber); filled.present > 0 && filled.all(isNumber) && (len(filled.values) > 1 || len(p.values) > 2) {
		p = filled
		if filled.without(isUsualSentinel).all(func(v value) bool { return v.number >= 0 }) {
			p = filled.without(isUsualSentinel)
			d.Schema.Missing = append(d.Schema.Missing, filled.without(func(v value) bool { return !isUsualSentinel(v) }).codes()...)
		}
	}
	name := table.Quote(d.Schema.Label)
	binary := options.Analysis == training.Survival || options.Family == study.Logistic
	classes := binary || options.Classification || len(options.Positive) > 0 || r.category
	number := options.Regression || r.log || options.Family == study.Linear || options.Family == study.Poisson
	if options.Analysis == training.Regress && !classes && !number && len(p.values) > 2 && p.all(isNumber) {
		if number = true; !p.isMeasurement() {
			d.warn("the label %s has %d values, and is taken for an amount; for counts give --family poisson, and for two classes --positive", name, len(p.values))
		}
	}
	switch {
	case p.present == 0:
		return fmt.Errorf("the label %s is empty in every row; give a sample with labels", name)
	case classes && number:
		return fmt.Errorf("the label %s would have to be both a number and classes; remove --log, --regression or --family, or what asks for classes", name)
	case len(options.Positive) > 0:
		return d.declarePositive(p, options.Positive)
	case number && !p.all(isNumber):
		return fmt.Errorf("the label %s holds text, such as %s, so it is no number to predict; if that marks a gap, list it among the codes for gaps",
			name, table.Quote(p.without(isNumber).values[0].text))
	case number, !classes && p.all(isNumber) && p.isMeasurement():
		return d.declareNumber(p, r.log)
	case options.fits() && len(p.values) != 2 && p.pair() == nil:
		return fmt.Errorf("the label %s must have two classes, and has %d values in the sample; list those that are the event in --positive", name, len(p.values))
	case options.Analysis == training.Survival && spared.MatchString(words(d.Schema.Label)):
		d.warn("the name of the label %s suggests that it marks those with no event; check which value was taken for the event, and name the other with --positive", name)
	}
	return d.declareClasses(p)
}

func (d *drafter) declareNumber(p profile, log bool) error {
	switch name, poisson := table.Quote(d.Schema.Label), d.options.Family == study.Poisson; {
	case log && poisson:
		return fmt.Errorf("--family poisson is on the scale of logarithms already; remove the label %s from --log", name)
	case log && p.quantile(0) <= 0:
		return fmt.Errorf("the label %s is not always above 0, so it has no logarithm; remove it from --log, and for ratios of its mean give --analysis regress --family poisson", name)
	case poisson && p.quantile(0) < 0:
		return fmt.Errorf("the label %s has negative values, so it is no count; list any codes for a gap in --missing, or give --family linear", name)
	case log:
		_, d.Schema.LabelRange = p.logarithms(0)
	default:
		d.Schema.LabelRange = p.coarseRange()
	}
	d.Schema.LabelLog = log
	return nil
}

func isUsualSentinel(v value) bool { return v.isNumber && slices.Contains(usualSentinels, v.number) }

// isMeasurement reports whether numbers are too many, or repeat too little, to be classes.
func (p profile) isMeasurement() bool {
	distinct := len(p.values)
	return distinct > maxNumberedClasses || distinct > 2 && (2*distinct > p.present || !p.all(isWhole) && distinct > maxCodes)
}

func (d *Draft) declarePositive(p profile, positive []string) error {
	d.Schema.Classes, d.Schema.OtherClass = []string{"negative", "positive"}, "negative"
	d.Schema.LabelValues = []dataset.ClassValues{{Class: "positive", Values: positive}}
	codes, seen := table.NewCodes(positive), map[int]bool{}
	for _, v := range p.values {
		index := codes.Find(v.text).Index
		if seen[index] = true; index < 0 && table.CodeKey(v.text) == "positive" {
			d.Schema.LabelValues = append(d.Schema.LabelValues, dataset.ClassValues{Class: "negative", Values: []string{v.text}})
		}
	}
	var unseen []string
	for i, code := range positive {
		if !seen[i] {
			unseen = append(unseen, code)
		}
	}
	switch {
	case len(unseen) == len(positive) && len(p.values) > 1:
		return fmt.Errorf("no label in the sample is %s; the column %s holds %s", table.QuoteAll(positive), table.Quote(d.Schema.Label), table.QuoteAll(p.codes()))
	case len(unseen) > 0:
		d.warn("no label in the sample is %s; check the spelling", table.QuoteAll(unseen))
	}
	return nil
}

func (d *Draft) declareClasses(p profile) error {
	common := p.commonest(maxClasses - 1)
	switch {
	case p.pair() != nil:
		d.Schema.Classes = p.pair()
	case len(p.values) == 2:
		// The second class is the one whose risk is reported.
		d.Schema.Classes = p.codes()
		sorted := p.sorted()
		first, guessed := isEventFirst(sorted[0], sorted[1])
		if first {
			slices.Reverse(d.Schema.Classes)
		}
		if guessed && d.analysis != training.Describe {
			d.warn("the event is taken to be %s, only because it is the rarer label; if the other is the event, name it with --positive", table.Quote(d.Schema.Classes[1]))
		}
		if len(common.values) < 2 {
			d.warn("the task names both classes of the label, though the sample holds one of them under ten times")
		}
	case 2*common.present < p.present || common.present == 0:
		return fmt.Errorf("the label %s has %d values in %d rows, and too few of them are seen ten times to be named as classes; give a larger sample, say which values are positive, or choose another label",
			table.Quote(d.Schema.Label), len(p.values), p.present)
	default:
		// A site may hold a class that the sample lacks.
		d.Schema.Classes, d.Schema.OtherClass = common.codes(), otherClass
		if at := table.NewCodes(d.Schema.Classes).Find(otherClass).Index; at >= 0 {
			d.Schema.OtherClass = d.Schema.Classes[at]
		} else {
			d.Schema.Classes = append(d.Schema.Classes, otherClass)
		}
		if len(d.Schema.Classes) == 2 && gravity(common.values[0]) > 0 {
			slices.Reverse(d.Schema.Classes)
		}
		if len(common.values) < len(p.values) || len(p.values) == 1 {
			d.warn("labels that the sample holds under ten times make up one class, %q", otherClass)
		}
	}
	return nil
}
