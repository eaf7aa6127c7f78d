package draft

import (
	"slices"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/format/table"
	"github.com/coinfold/coinfold/training"
)

// A filter chooses the rows to draft from. Package dataset settles who is in a study's cohort.
type filter struct {
	column int
	meets  func(cell string) bool
}

func (d *drafter) declareCohort() error {
	for _, condition := range d.options.Where {
		column, err := d.find("--where", condition.Column)
		if err != nil {
			return err
		}
		condition.Column = d.names[column]
		d.Schema.Where, d.filters = append(d.Schema.Where, condition), append(d.filters, filter{column, d.test(condition, column)})
	}
	inside := 0
	for _, row := range d.cells {
		meets := !slices.ContainsFunc(d.filters, func(f filter) bool { return !f.meets(row[f.column]) })
		if d.cohort = append(d.cohort, meets); meets {
			inside++
		}
	}
	d.noteCohort(inside, len(d.cells))
	switch {
	case inside == 0 && len(d.filters) > 0:
		d.warn("no row of the sample is in the cohort; check that --where spells its codes, and has its units, as the files do")
	case inside < min(smallSample, len(d.cells)):
		d.warn("only %d rows of the sample are in the cohort, so the ranges and categories come from the others too", inside)
	default:
		return nil
	}
	d.cohort = nil
	return nil
}

// noteCohort leaves the share unknown if no row shows it.
func (d *Draft) noteCohort(inside, rows int) {
	if inside == 0 {
		return
	}
	if d.Cohort = float64(inside) / float64(rows); d.Cohort < 0.5 {
		d.warn("the cohort is %.2g%% of the sample, and the task is sized for that share of --records; intervals will be wider than flagg check says, so fit few columns", 100*d.Cohort)
	}
}

func (d *drafter) test(condition dataset.Condition, column int) func(string) bool {
	codes, gaps := table.NewCodes(condition.Values), table.NewCodes(d.options.Missing)
	if d.roles[column].prefix > 0 {
		codes = table.NewPrefixes(condition.Values)
	}
	numbers := table.Numbers{Decimal: d.Schema.Decimal}
	bound, _ := new(table.Numbers).Read(condition.Values[0], 1)
	return func(cell string) bool {
		if table.IsGap(cell) || gaps.Find(cell).Index >= 0 {
			return false
		}
		switch number, ok := numbers.ReadMarked(cell, 1); condition.Is {
		case "<", "<=":
			return ok && (number < bound || number == bound && condition.Is == "<=")
		case ">", ">=":
			return ok && (number > bound || number == bound && condition.Is == ">=")
		}
		return (codes.Find(cell).Index >= 0) == (condition.Is == "=")
	}
}

// inCohort returns a column's cells in the cohort, and the person of each if there are persons.
// For a small cohort it applies only the conditions on that column.
func (d *drafter) inCohort(column int) (cells, owners []string) {
	for i, row := range d.cells {
		fails := func(f filter) bool { return f.column == column && !f.meets(row[column]) }
		if d.cohort != nil && !d.cohort[i] || d.cohort == nil && slices.ContainsFunc(d.filters, fails) {
			continue
		}
		if cells = append(cells, row[column]); d.person >= 0 {
			owners = append(owners, row[d.person])
		}
	}
	return cells, owners
}

func (d *drafter) profile(cells, owners []string) profile {
	return newProfile(cells, d.options.Missing, d.Schema.Decimal).heldBy(cells, owners, table.CodeKey)
}

// judgeColumn judges a column by the cohort, and sees that the other rows can still be read.
func (d *drafter) judgeColumn(column int) verdict {
	name, r := d.names[column], d.roles[column]
	r.interpreted = d.options.fits() || d.options.Analysis == training.Describe
	cells, owners := d.inCohort(column)
	whole := len(cells) == len(d.cells)
	if len(cells) == 0 {
		cells, whole = cellsOf(d.cells, column), true
		if d.person >= 0 {
			owners = cellsOf(d.cells, d.person)
		}
	}
	namesake := func(other string) bool { return table.NameKey(other) == table.NameKey(name) }
	switch days, derived := d.days[column]; {
	case d.ignored[column]:
		return verdict{leftOut: asked}
	case slices.ContainsFunc(d.names[:column], namesake) || slices.ContainsFunc(d.names[column+1:], namesake):
		return verdict{leftOut: duplicate}
	case derived:
		return amounts(days, newProfile(cells, nil, ""), r)
	case r.prefix > 0:
		return d.groups(name, cells, owners, r.prefix)
	}
	p := d.profile(cells, owners)
	v := judge(name, p, r)
	// Groups would change what a condition on the column means.
	conditioned := slices.ContainsFunc(d.filters, func(f filter) bool { return f.column == column })
	if !r.number && !r.category && !conditioned && exclusion(name, p, r.option != "") == "" && p.wantsGroups(name) {
		v = d.chooseGroups(name, cells, owners)
	}
	if d.options.fits() && r.option == "" && v.leftOut == "" && v.seen.gaps > v.seen.present {
		return verdict{leftOut: mostlyGaps}
	}
	if whole {
		return v
	}
	all := d.profile(cellsOf(d.cells, column), nil)
	if v.leftOut == constant && len(all.values) > 1 {
		v.leftOut = filtered
	}
	if known := table.NewCodes(v.column.Missing); len(v.column.Range) > 0 {
		v.column.TextIsGap = !all.all(func(v value) bool { return v.isNumber || isNoNumber(v) || known.Find(v.text).Index >= 0 })
	}
	return v
}
