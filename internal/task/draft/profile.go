package draft

import (
	"cmp"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/internal/format/table"
)

// A profile is the different values of one column of the sample.
type profile struct {
	values  []value // in order of first appearance
	present int     // cells that hold one
	gaps    int
}

type value struct {
	text     string // its commonest spelling
	count    int
	holders  int // the persons who have it, or count
	number   float64
	isNumber bool
}

// newProfile merges the spellings of a value, as a client's reader does.
func newProfile(cells, missing []string, decimal string) profile {
	var p profile
	numbers := table.Numbers{Decimal: decimal}
	counts, gapCodes := map[string]int{}, table.NewCodes(missing)
	for _, cell := range cells {
		counts[cell]++
	}
	places, seen := map[string]int{}, maps.Clone(counts)
	for _, cell := range cells {
		count, first := seen[cell]
		if !first {
			continue
		}
		delete(seen, cell)
		if table.IsGap(cell) || len(missing) > 0 && gapCodes.Find(cell).Index >= 0 {
			p.gaps += count
			continue
		}
		key := table.CodeKey(cell)
		if _, known := places[key]; !known {
			number, ok := numbers.ReadMarked(cell, 1)
			places[key], p.values = len(p.values), append(p.values, value{text: cell, number: number, isNumber: ok && math.Abs(number) < 1e17})
		}
		merged := &p.values[places[key]]
		if count > counts[merged.text] {
			merged.text = cell
		}
		merged.count, merged.holders, p.present = merged.count+count, merged.holders+count, p.present+count
	}
	return p
}

// heldBy counts each value's persons, given the person of each cell. Ten rows may be one person's.
func (p profile) heldBy(cells, owners []string, keyOf func(string) string) profile {
	if owners == nil {
		return p
	}
	holders, counted := map[string]int{}, map[[2]string]bool{}
	for i, cell := range cells {
		if pair := [2]string{keyOf(cell), table.CodeKey(owners[i])}; !counted[pair] && !table.IsNoNumber(owners[i]) {
			counted[pair] = true
			holders[pair[0]]++
		}
	}
	for i := range p.values {
		p.values[i].holders = holders[keyOf(p.values[i].text)]
	}
	return p
}

// without turns some values into gaps.
func (p profile) without(drop func(value) bool) profile {
	kept := profile{gaps: p.gaps}
	for _, v := range p.values {
		if drop(v) {
			kept.gaps += v.count
		} else {
			kept.values, kept.present = append(kept.values, v), kept.present+v.count
		}
	}
	return kept
}

// share is the fraction of the values present that pass a test.
func (p profile) share(test func(value) bool) float64 {
	return 1 - float64(p.without(test).present)/float64(max(1, p.present))
}

func (p profile) all(test func(value) bool) bool {
	return !slices.ContainsFunc(p.values, func(v value) bool { return !test(v) })
}

func isNumber(v value) bool { return v.isNumber }
func isText(v value) bool   { return !v.isNumber }
func isWhole(v value) bool  { return v.isNumber && v.number == math.Trunc(v.number) }
func isRare(v value) bool   { return v.holders < leastSeen }

// sorted puts numbers in order, and text after them, alphabetically.
func (p profile) sorted() []value {
	rank := func(v value) float64 {
		if v.isNumber {
			return v.number
		}
		return math.Inf(1)
	}
	return slices.SortedFunc(slices.Values(p.values), func(a, b value) int {
		if order := cmp.Compare(rank(a), rank(b)); order != 0 {
			return order
		}
		return strings.Compare(table.Fold(a.text), table.Fold(b.text))
	})
}

// quantile is of a profile of numbers.
func (p profile) quantile(fraction float64) float64 {
	sorted, left := p.sorted(), fraction*float64(p.present)
	for _, v := range sorted {
		if left -= float64(v.count); left < 0 {
			return v.number
		}
	}
	return sorted[len(sorted)-1].number
}

// commonest keeps up to limit values, of those that are not rare.
func (p profile) commonest(limit int) profile {
	common := slices.SortedStableFunc(slices.Values(p.without(isRare).values), func(a, b value) int { return b.count - a.count })
	common = common[:min(len(common), limit)]
	return p.without(func(v value) bool { return !slices.Contains(common, v) })
}

var pointZero = regexp.MustCompile(`^(-?\d+)\.0+$`)

// codes spells the values for a task, in order.
func (p profile) codes() (codes []string) {
	for _, v := range p.sorted() {
		codes = append(codes, pointZero.ReplaceAllString(v.text, "$1"))
	}
	return codes
}

// pairs are answers that come in twos, the absence first. Naming both copies
// nothing from the sample.
var pairs = [][]string{
	{"0", "1"}, {"False", "True"}, {"no", "yes"}, {"N", "Y"}, {"F", "M"}, {"female", "male"},
	{"negative", "positive"}, {"absent", "present"}, {"alive", "dead"}, {"benign", "malignant"},
}

// pair returns the pair that holds every value, in the sample's spelling, or nil.
func (p profile) pair() []string {
	if len(p.values) == 0 || len(p.values) > 2 {
		return nil
	}
	for _, pair := range pairs {
		spelt, found := slices.Clone(pair), 0
		for _, code := range p.codes() {
			if at := slices.IndexFunc(pair, func(half string) bool { return table.CodeKey(half) == table.CodeKey(code) }); at >= 0 {
				spelt[at], found = code, found+1
			}
		}
		if found == len(p.values) {
			return spelt
		}
	}
	return nil
}
