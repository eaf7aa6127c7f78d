package draft

import (
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/format/table"
	"github.com/coinfold/coinfold/study"
)

// forModel drafts the validation of a finished model. It copies nothing from a sample.
func forModel(options Options) (*Draft, error) {
	finished, err := study.Open(options.Model)
	switch {
	case errors.Is(err, study.ErrUndescribed):
		return nil, fmt.Errorf("%s holds bare weights, with no description of their columns and layers; give the model.safetensors that a study wrote", options.Model)
	case err != nil:
		return nil, err
	case finished.Network == nil:
		return nil, fmt.Errorf("%s holds statistics and no model; give the model.safetensors of a study that fitted one", options.Model)
	}
	d := &Draft{Schema: finished.Data, analysis: options.Analysis}
	if d.Model, err = os.ReadFile(options.Model); err != nil {
		return nil, err
	}
	s := &d.Schema
	s.Person, s.Where = options.Person, append(s.Where, options.Where...)
	s.Ignore = slices.DeleteFunc(s.Ignore, func(name string) bool { return table.NameKey(name) == table.NameKey(s.Person) })
	for _, code := range options.Missing {
		if !slices.Contains(s.Missing, code) {
			s.Missing = append(s.Missing, code)
		}
	}
	if len(options.Header) > 0 {
		s.Header = options.Header
	}
	if err := s.Validate(); err != nil {
		return nil, fmt.Errorf("%s: %w", options.Model, err)
	}
	if person := finished.Task.Person; person != "" && s.Person == "" {
		d.warn("the model's own study took a person for its unit, and this one takes a row; if persons repeat here too, add --person %s", bare(person))
	}
	if options.Like == "" {
		return d, nil
	}
	_, report, err := dataset.Inspect(options.Like, *s)
	if err != nil {
		return nil, fmt.Errorf("%w\nThe sample does not fit the model; give it the model's columns, names and codes", err)
	}
	if d.rows = report.Records; report.OutsideCohort == report.Records {
		d.warn("no row of the sample is in the cohort; check --where, and the model's own conditions")
	}
	d.noteCohort(report.Records-report.OutsideCohort, report.Records)
	d.reviewPersons(report, nil)
	return d, nil
}
