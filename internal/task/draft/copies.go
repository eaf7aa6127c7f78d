package draft

import (
	"maps"
	"slices"
	"sort"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/format/table"
)

const (
	// nearCopy is how much of the label one input may tell, from 0 for nothing to 1 for all.
	// For two classes it is a sensitivity and a specificity of 90%.
	nearCopy = 0.8
	// A number is cut into at most mostLevels parts of equal size.
	mostLevels   = 20
	mostCompared = 20_000

	gapLevel, unlistedLevel = -1, -2
	gapCell                 = -1e300 // below any number of a sample
)

// reviewCopies warns of each input that nearly settles the label, by its values or by its gaps.
func (d *drafter) reviewCopies(set *dataset.Set) {
	columns, inputs := d.Schema.Columns, make([]float32, set.Features())
	var labels []float64
	cells, met := make([][]float64, len(columns)), map[[16]byte]bool{}
	for row := 0; row < set.Len(); row += 1 + set.Len()/mostCompared {
		// A person's rows would vouch for each other.
		person, known := set.Person(row)
		if !set.InCohort(row) || known && met[person] {
			continue
		}
		labels, met[person] = append(labels, float64(set.Record(row, inputs))), true
		rest := inputs
		for i, c := range columns {
			cells[i], rest = append(cells[i], cellOf(c, rest[:c.Width()])), rest[c.Width():]
		}
	}
	tells := toldOfClasses
	if len(d.Schema.Classes) == 0 {
		tells, labels = toldOfRanks, ranks(labels)
	}
	for i, c := range columns {
		if _, read := d.seen[c.Name]; read && c.Name != d.Schema.Time && len(labels) >= 2*leastSeen && tells(levels(c, cells[i]), labels) >= nearCopy {
			d.warn("the input %s all but gives the label away in the sample; if it is a copy of the label, follows from it or is known only afterwards, leave it out with --ignore %s",
				table.Quote(c.Name), bare(c.Name))
		}
	}
}

// cellOf is a number's value, or the place of a category's.
func cellOf(c dataset.Column, inputs []float32) float64 {
	switch {
	case c.IsCategory():
		return float64(slices.Index(inputs, 1))
	case inputs[len(inputs)-1] == 1:
		return gapCell
	}
	return float64(inputs[0])
}

// ranks run from 0 to 1, and are the same for equal values.
func ranks(values []float64) (all []float64) {
	sorted := slices.Sorted(slices.Values(values))
	for _, value := range values {
		below := sort.SearchFloat64s(sorted, value)
		upTo := sort.Search(len(sorted), func(i int) bool { return sorted[i] > value })
		all = append(all, float64(below+upTo)/float64(2*len(sorted)))
	}
	return all
}

// levels makes a category of a number, with a level of its own for a gap.
func levels(c dataset.Column, cells []float64) (all []int) {
	parts := float64(min(mostLevels, len(cells)/leastSeen))
	for row, rank := range ranks(cells) {
		switch {
		case c.IsCategory() && int(cells[row]) == len(c.Values):
			all = append(all, unlistedLevel)
		case c.IsCategory():
			all = append(all, int(cells[row]))
		case cells[row] == gapCell:
			all = append(all, gapLevel)
		default:
			all = append(all, int(rank*parts))
		}
	}
	return all
}

// toldOfClasses guesses each row's class from the other rows of its level, so that many
// levels gain nothing by chance. Classes weigh alike, however rare, from ten rows up.
func toldOfClasses(levels []int, labels []float64) float64 {
	type cell struct {
		level int
		class float64
	}
	sizes, counts := map[float64]float64{}, map[cell]float64{}
	for row, class := range labels {
		sizes[class]++
		counts[cell{levels[row], class}]++
	}
	maps.DeleteFunc(sizes, func(_, size float64) bool { return size < leastSeen })
	if len(sizes) < 2 {
		return 0
	}
	var right float64
	for row, class := range labels {
		size, judged := sizes[class]
		for other, otherSize := range sizes {
			judged = judged && (other == class || (counts[cell{levels[row], class}]-1)/(size-1) > counts[cell{levels[row], other}]/otherSize)
		}
		if judged {
			right += 1 / size
		}
	}
	return (right - 1) / float64(len(sizes)-1)
}

// toldOfRanks is the R² of guessing each row's rank from the other rows of its level.
func toldOfRanks(levels []int, ranks []float64) float64 {
	const mean = 0.5
	sums, counts := map[int]float64{}, map[int]float64{}
	for row, rank := range ranks {
		sums[levels[row]] += rank - mean
		counts[levels[row]]++
	}
	var missed, total float64
	for row, rank := range ranks {
		if levels[row] == unlistedLevel {
			continue // rare bands lie at both ends
		}
		away := rank - mean
		miss := away - (sums[levels[row]]-away)/max(counts[levels[row]]-1, 1)
		missed, total = missed+miss*miss, total+away*away
	}
	if total == 0 {
		return 0
	}
	return 1 - missed/total
}
