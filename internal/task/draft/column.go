package draft

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/format/table"
)

const (
	// leastSeen is how often the sample must hold a value for the task to name it.
	leastSeen = 10
	// maxValues bounds a category, since each value is one more noisy weight.
	maxValues = 30
	// maxCodes is how many whole numbers are taken for codes, if the name does not say so.
	maxCodes = 6
)

var (
	coded = regexp.MustCompile(`\b(id|code|type|category|race|ethnicity|region|site|centre|center|ward|unit|occupation)\b`)

	counted = regexp.MustCompile(`\b(count|n|num|number|no of|times|stays|visits|admissions|episodes|children|kids|parity|pregnancies|nodes|drinks|cigarettes|comorbidities)\b`)
	// One may have none of a quantity, but not of a vital sign, whatever its unit.
	quantity = regexp.MustCompile(`\b(dos(e|es|age)|amount|cost|charges?|paid|payment|income|gain|loss|packs?|duration|minutes|hours|days)\b|\b(mg|mcg|gy)$`)
	vital    = regexp.MustCompile(`chol|pressure|bp\b|glucose|insulin|thickness|albumin|sodium|creatinine|ha?emoglobin|\b(age|bmi|pulse|heart rate|height|weight|temp(erature)?)\b`)
)

// A verdict is what becomes of one column.
type verdict struct {
	column  dataset.Column
	seen    profile // its values, as the task reads them
	remark  string  // for the reader of the task
	doubt   string  // a guess that the reader must check
	leftOut string  // the reason, if it is
}

func judge(name string, p profile, r role) verdict {
	wanted := r.option != ""
	if reason := exclusion(name, p, wanted); reason != "" {
		return verdict{leftOut: reason}
	}
	if pair := p.pair(); pair != nil && !r.number {
		return verdict{column: dataset.Column{Name: name, Values: pair}, seen: p}
	}
	if filled := p.without(isNoNumber); filled.holdsNumbers() {
		v := judgeNumbers(name, filled, r)
		if r.number || !filled.holdsCodes(name) || v.column.Range == nil && filled.all(isNumber) {
			return v
		}
	}
	common := p.commonest(maxValues)
	switch {
	case r.number:
		return verdict{leftOut: notNumbers}
	case wanted && len(common.values) > 1:
	case p.isFreeText():
		return verdict{leftOut: freeText}
	case 4*common.present < p.present:
		return verdict{leftOut: tooRare}
	}
	return category(name, p, common)
}

func isNoNumber(v value) bool { return table.IsNoNumber(v.text) }

// holdsNumbers allows for a few words among them, such as "refused".
func (p profile) holdsNumbers() bool {
	numbers, text := p.without(isText), p.without(isNumber)
	if codes := p.without(func(v value) bool { return !letterCode.MatchString(v.text) }); len(codes.values) > 5 {
		return false
	}
	return len(text.values) == 0 && p.present > 0 ||
		len(numbers.values) > maxCodes && (len(text.values) <= 3 || 10*text.present <= p.present) ||
		len(numbers.values) > 1 && text.all(isRare) && 10*text.present <= p.present
}

func category(name string, all, common profile) verdict {
	v := verdict{column: dataset.Column{Name: name, Values: common.codes()}, seen: all}
	if pair := common.pair(); pair != nil && len(common.values) == 2 {
		v.column.Values = pair
	}
	if len(common.values) < len(all.values) {
		v.remark = `rarer values count as "other"`
	}
	return v
}

// hasTrueZeros reports whether 0 is a value, however far from it the others lie: as a dose
// of 0 is, and a cholesterol of 0 is not. Where the name does not tell, a few zeros are gaps:
// to take many true ones for gaps would move a mean far, and put their rows out of a fit.
func (p profile) hasTrueZeros(name string) bool {
	name = words(name)
	named := quantity.MatchString(name)
	if vital.MatchString(name) {
		return named && strings.Contains(name, "dos")
	}
	return named || 20*p.share(isNought) > 1
}

func hasDigit(v value) bool { return strings.ContainsAny(v.text, "0123456789") }
func isNought(v value) bool { return v.number == 0 }

// isCount reports whether a few whole numbers are counts and not codes: by their
// name, or because they thin out from 0 into a tail.
func (p profile) isCount(name string) bool {
	sorted := p.sorted()
	thinning := len(sorted) > 3 && sorted[0].number == 0 && sorted[1].number == 1 && isRare(sorted[len(sorted)-1]) &&
		slices.IsSortedFunc(sorted[1:], func(a, b value) int { return b.count - a.count })
	return !coded.MatchString(words(name)) && len(sorted) > 2 && (counted.MatchString(words(name)) || thinning)
}

func judgeNumbers(name string, p profile, r role) verdict {
	text, numbers := p.without(isNumber), p.without(isText)
	trueZeros := r.time || numbers.hasTrueZeros(name)
	numbers, sentinels := numbers.withoutSentinels(trueZeros)
	if len(numbers.values) == 1 && numbers.gaps < leastSeen {
		return verdict{leftOut: constant}
	}
	var v verdict
	limit := maxCodes
	if r.category || coded.MatchString(words(name)) {
		limit = maxValues
	}
	common := numbers.commonest(limit)
	few := len(numbers.values) <= limit && 10*common.present >= 9*numbers.present
	switch {
	case numbers.pair() != nil && !r.number:
		v = verdict{column: dataset.Column{Name: name, Values: numbers.pair()}, seen: numbers}
	case r.category && (len(numbers.values) > limit || 2*common.present < numbers.present):
		return verdict{leftOut: notGroups}
	case r.category:
		v = category(name, numbers, common)
	case few && numbers.all(isWhole) && !r.number && (!r.interpreted || !numbers.isCount(name)):
		if v = category(name, numbers, common); len(numbers.values) > 2 {
			v.remark = "taken for codes; if they are amounts, give a range instead"
		}
	default:
		v = amounts(dataset.Column{Name: name, TextIsGap: slices.ContainsFunc(text.values, isRare), Missing: text.without(isRare).codes()}, numbers, r)
		// Other sites may write 0 for a gap, though the sample does not. An age may be 0.
		if !trueZeros && numbers.staysOffZero() && !slices.Contains(sentinels, 0) && !slices.Contains(strings.Fields(words(name)), "age") {
			v.column.Missing, v.remark = append(v.column.Missing, "0"), cmp.Or(v.remark, "no value is near 0, so 0 is a gap")
		}
	}
	switch zeros := 100 * p.share(func(v value) bool { return v.isNumber && isNought(v) }); {
	case slices.Contains(sentinels, 0):
		v.doubt = fmt.Sprintf(`is 0 in %.2g%% of the sample, which is taken for a gap; if it is a value, remove "0" from the column's missing in the task`, zeros)
	case zeros > 0 && v.column.Range != nil && !r.time && !quantity.MatchString(words(name)) && numbers.without(isNought).staysOffZero():
		v.doubt = fmt.Sprintf(`is 0 in %.2g%% of the sample, far from its other values, which is taken for a value; if it marks a gap, give the column missing = ["0"] in the task`, zeros)
	case v.column.Range != nil && slices.ContainsFunc(text.values, hasDigit):
		v.doubt = fmt.Sprintf("is taken for an amount, so cells such as %s are gaps; if they are codes, list the column's values in the task, and if they have a unit, remove it",
			table.Quote(text.values[slices.IndexFunc(text.values, hasDigit)].text))
	}
	for _, sentinel := range sentinels {
		v.column.Missing = append(v.column.Missing, fmt.Sprint(sentinel))
	}
	if slices.ContainsFunc(sentinels, func(code float64) bool { return !slices.Contains(usualSentinels, code) }) {
		v.remark = "check the codes in missing: they lie far from the other values"
	}
	return v
}

// amounts gives a column the range of its numbers, or of their logarithms.
func amounts(c dataset.Column, numbers profile, r role) verdict {
	v := verdict{column: c}
	switch {
	case numbers.present == 0:
		return verdict{leftOut: empty}
	case r.log && numbers.quantile(0) < 0:
		return verdict{leftOut: negative}
	case r.log:
		if v.column.Log = true; numbers.quantile(0) == 0 {
			v.column.Plus = 1
		}
		v.seen, v.column.Range = numbers.logarithms(v.column.Plus)
		v.remark = "the range is that of the logarithm"
	default:
		v.seen = numbers.withoutWild()
		if v.column.Range = v.seen.coarseRange(); v.seen.present < numbers.present {
			v.remark = "the range leaves out a few values that lie very far from the rest"
		}
	}
	if r.time {
		if v.column.Range[0] = 0; v.seen.quantile(0.5) < 0 || v.seen.quantile(1) == 0 {
			return verdict{leftOut: notTimes}
		}
	}
	if float32(v.column.Range[0]) == float32(v.column.Range[1]) {
		return verdict{leftOut: tooNarrow}
	}
	return v
}
