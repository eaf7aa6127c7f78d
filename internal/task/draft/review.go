package draft

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/format/table"
	"github.com/coinfold/coinfold/training"
)

const (
	// greatSkewness is about that of a log-normal whose logarithm has a deviation of 0.7.
	greatSkewness = 3
	// manyLost is the share of the rows that a fit may lose to gaps without a warning.
	manyLost = 0.1
)

var followUp = regexp.MustCompile(`^(\pL{0,5}time|days|weeks|months|years)\d?$| time$|` +
	`\b(follow ?up|fu|surv(ival)?|os|pfs|dfs|rfs|tte|(time|days|weeks|months|years) to)\b`)

// review warns of what would make the study's answer wrong, or its guarantee weaker than it seems.
func (d *drafter) review() error {
	if d.records < smallSample {
		d.warn("the sample has only %d rows, so check the ranges and the categories; a few hundred rows draft a better task", d.records)
	}
	// The task must read its own sample, as a client would.
	set, report, err := dataset.Inspect(d.options.Like, d.Schema)
	if err != nil {
		d.warn("the task refuses its own sample, so mend the task or files like it: %v", err)
	} else if report.Label != nil && report.Label.Gaps > 0 {
		d.warn("rows with no label are left out: %d in the sample", report.Label.Gaps)
	}
	if err == nil && d.options.fits() {
		if err := d.checkFollowUp(set); err != nil {
			return err
		}
		d.reviewGaps(set)
	}
	if err == nil && d.analysis != training.Describe {
		d.reviewCopies(set)
	}
	for _, c := range d.Schema.Columns {
		if seen, ok := d.seen[c.Name]; ok && !c.IsCategory() && c.Name != d.Schema.Time {
			d.reviewNumber(c, seen)
		}
	}
	d.reviewFilters()
	if report != nil {
		d.reviewPersons(report, d.repeatedIdentifiers())
	}
	return nil
}

// checkFollowUp refuses a time that only those with the event have, such as one up to a date of death.
func (d *drafter) checkFollowUp(set *dataset.Set) error {
	flag := -1
	for _, c := range d.Schema.Columns {
		if flag += c.Width(); c.Name != d.Schema.Time {
			continue
		}
		var rows, gaps [2]float32 // without the event, and with it
		inputs := make([]float32, set.Features())
		for row := range set.Len() {
			if event := set.Label(row); set.InCohort(row) && (event == 0 || event == 1) {
				set.Record(row, inputs)
				rows[int(event)]++
				gaps[int(event)] += inputs[flag]
			}
		}
		if gaps[0] > rows[0]/2 && gaps[1] < rows[1]/2 {
			return fmt.Errorf("the time %s is missing in %.0f of the %.0f rows without the event, so survival would look far worse than it is; give those rows the time or date of their last follow-up",
				table.Quote(c.Name), gaps[0], rows[0])
		}
	}
	return nil
}

func (d *drafter) reviewNumber(c dataset.Column, seen profile) {
	name := table.Quote(c.Name)
	switch timed := followUp.MatchString(words(c.Name)) && len(d.Schema.Classes) == 2 && len(seen.values) > maxNumberedClasses; {
	case timed && d.Schema.Time != "":
		d.warn("the input %s looks like another time of follow-up; if it is not known at the start, leave it out with --ignore", name)
	case timed && d.analysis != training.Describe:
		d.warn("the input %s looks like the time of follow-up, which gives the label away; if it is, use --analysis survival --time %s, or leave it out with --ignore", name, bare(c.Name))
	case d.options.fits() && !c.Log && seen.skewness() > greatSkewness && seen.quantile(0) >= 0:
		d.warn("the input %s is very skewed, so a few large values would set its coefficient, and its interval may not cover; consider --log %s", name, bare(c.Name))
	}
}

// reviewFilters warns of a code such as 999 that would pass for a number, since only an input has its own codes for a gap.
func (d *drafter) reviewFilters() {
	for _, f := range d.filters {
		name := d.names[f.column]
		if _, input := d.seen[name]; input || f.column == d.label {
			continue
		}
		_, sentinels := d.profile(cellsOf(d.cells, f.column), nil).without(isText).withoutSentinels(true)
		for _, code := range sentinels {
			if text := decimal(code); f.meets(text) && !slices.Contains(d.Schema.Missing, text) {
				d.warn("%s in %s looks like a code for a gap, and meets the condition on it; if it is one, add the column to --columns, or the code to --missing", text, table.Quote(name))
			}
		}
	}
}

// reviewGaps counts the rows that a fit would lose: those with a gap, or with a value that is not listed.
func (d *drafter) reviewGaps(set *dataset.Set) {
	columns := d.Schema.Columns
	gaps, others, inputs := make([]int, len(columns)), make([]int, len(columns)), make([]float32, set.Features())
	var rows, lost float64
	for row := range set.Len() {
		if !set.InCohort(row) {
			continue
		}
		set.Record(row, inputs)
		end, incomplete := 0, float32(0)
		for i, c := range columns {
			end += c.Width()
			gaps[i], incomplete = gaps[i]+int(inputs[end-1]), max(incomplete, inputs[end-1])
			if c.IsCategory() {
				others[i], incomplete = others[i]+int(inputs[end-2]), max(incomplete, inputs[end-2])
			}
		}
		rows, lost = rows+1, lost+float64(incomplete)
	}
	var causes []int
	for i, c := range columns {
		if others[i] > 0 {
			d.remarks[c.Name] = "rows with a rarer value leave the fit"
			d.warn("%s has values too rare to name, and their rows leave the fit: %d in the sample; to keep them, list the values in the task", table.Quote(c.Name), others[i])
		}
		if _, read := d.seen[c.Name]; read && gaps[i]+others[i] > 0 {
			causes = append(causes, i)
		}
	}
	if lost <= manyLost*rows {
		return
	}
	slices.SortStableFunc(causes, func(a, b int) int { return cmp.Compare(gaps[b]+others[b], gaps[a]+others[a]) })
	var worst []string
	for _, i := range causes[:min(len(causes), 5)] {
		worst = append(worst, fmt.Sprintf("%s (%.0f%%)", table.Quote(columns[i].Name), 100*float64(gaps[i]+others[i])/rows))
	}
	d.warn("the fit takes only rows with no gap, and would lose %.0f%% of the sample's, most of them to %s; leave out such a column with --ignore or --columns",
		100*lost/rows, strings.Join(worst, ", "))
}

// repeatedIdentifiers finds those whose names do not say that they are a person's.
func (d *drafter) repeatedIdentifiers() (found []dataset.PersonReport) {
	for column, name := range d.names {
		if _, input := d.seen[name]; input || column == d.label || !numbering.MatchString(words(name)) {
			continue
		}
		if p := d.profile(cellsOf(d.cells, column), nil); len(p.values) > maxValues && len(p.values) < p.present {
			most := slices.MaxFunc(p.values, func(a, b value) int { return a.count - b.count })
			found = append(found, dataset.PersonReport{Column: name, Persons: len(p.values), MostRows: most.count})
		}
	}
	return found
}

// reviewPersons counts them, or says that the task may need to. It must come last, to be seen.
func (d *Draft) reviewPersons(report *dataset.Report, suspects []dataset.PersonReport) {
	if person := report.Person; person != nil {
		if d.persons = person.Persons; person.Gaps > 0 {
			d.warn("rows with no %s are in no release: %d in the sample", table.Quote(person.Column), person.Gaps)
		}
		if d.Schema.Time != "" && person.MostRows > 1 {
			d.warn("a person has up to %d rows, and survival takes each for a follow-up of its own from time 0; keep one row for each person", person.MostRows)
		}
	} else if suspects = slices.Concat(report.Repeated, suspects); len(suspects) > 0 && d.Schema.Person == "" {
		first := suspects[0]
		d.warn("THE IDENTIFIER %s REPEATS: it has %d values, with up to %d rows each. Epsilon would hold for one row, not for one person, "+
			"and intervals and held-out scores would look better than they are. If it names a person, draft again with --person %s",
			table.Quote(first.Column), first.Persons, first.MostRows, bare(first.Column))
	}
}

// bare quotes a name only if a shell needs that.
func bare(name string) string {
	if strings.Trim(strings.ToLower(name), "abcdefghijklmnopqrstuvwxyz0123456789_.-") == "" {
		return name
	}
	return table.Quote(name)
}
