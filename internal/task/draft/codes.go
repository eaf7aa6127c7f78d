package draft

// Codes, such as those of diagnoses or clusters, may be written as numbers and are no amounts.

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/format/table"
)

const (
	longestPrefix = 3
	// wellCovered is the share of the rows that a category should name.
	wellCovered = 0.8
)

var (
	// These match a name's words. In a nested system, codes that start alike mean like things.
	nestedName = regexp.MustCompile(`^((primary|secondary|main|principal|admi\pL*|discharge|underlying) )?(diag(nosis)?|dx|procedure|cause( of death)?)` + nameEnd +
		`|\b(icd( ?(o|cm|pcs|\d+))*|(diag(nosis)?|dx|proc(edure)?) code|cpt|hcpcs|opcs|atc|drg|naics|isco|zip|plz|postal|post(al)? ?code|fips)` + nameEnd)
	flatName = regexp.MustCompile(`\b(code|type|subtype|category|cluster|clust|group|race|ethnicity|region|county|district|country|site|centre|center|hospital|clinic|ward|occupation|batch)` + nameEnd)
	// As in "distance to hospital" and "patients per site".
	relation = regexp.MustCompile(`\b(per|to|from|in|at|by|since)\b`)

	// These match a value.
	letterCode   = regexp.MustCompile(`^(\pL\d|0\d)`)                // V57, 007
	numberedCode = regexp.MustCompile(`^\d\d?\pL[\pL\d+-]*$`)        // 3b, 4ER+
	anyCode      = regexp.MustCompile(`^\pL{0,3}\d[\pL\d. -]{0,8}$`) // 250.83, E11.9, SW1A 1AA
)

const nameEnd = `( ?(code|cd|id|no|label|\d+))*$`

func matches(pattern *regexp.Regexp) func(value) bool {
	return func(v value) bool { return pattern.MatchString(v.text) }
}

// holdsCodes goes by the column's name, or by the letters and leading zeros of some values.
func (p profile) holdsCodes(name string) bool {
	name = words(name)
	if counted.MatchString(name) || quantity.MatchString(name) || relation.MatchString(name) {
		return false
	}
	// A column named hospital that is mostly 0 counts stays there.
	numbers := p.without(isText)
	stays := (name == "hospital" || name == "clinic") && numbers.share(isNought) > 0.5
	named := nestedName.MatchString(name) || flatName.MatchString(name) && numbers.all(isWhole) && !stays
	// One or two odd cells are slips.
	often := func(pattern *regexp.Regexp) bool {
		return p.share(matches(pattern)) >= max(0.01, 2.5/float64(p.present))
	}
	return named || !vital.MatchString(name) && (often(letterCode) || len(p.values) <= maxValues && often(numberedCode))
}

// wantsGroups reports whether a column holds nested codes, too many of which are rare.
func (p profile) wantsGroups(name string) bool {
	if !p.holdsCodes(name) || p.share(matches(anyCode)) < wellCovered || p.covered() >= wellCovered {
		return false
	}
	// Identifiers have a letter too, but hardly repeat, or all start alike.
	startsAlike := p.all(func(v value) bool { return v.text[0] == p.values[0].text[0] })
	return nestedName.MatchString(words(name)) || p.share(matches(letterCode)) > 0 && !p.isFreeText() && !startsAlike
}

func (p profile) covered() float64 {
	return float64(p.commonest(maxValues).present) / float64(p.present)
}

// chooseGroups takes the longest prefix that still names most rows. A fit pays for each group
// in the width of every interval, and takes the shortest.
func (d *drafter) chooseGroups(name string, cells, owners []string) verdict {
	length := longestPrefix
	if d.options.fits() {
		length = 1
	}
	for ; ; length-- {
		if v := d.groups(name, cells, owners, length); length == 1 || v.leftOut == "" && v.seen.covered() >= wellCovered {
			v.doubt = fmt.Sprintf("is taken for codes, and grouped as by --prefix %s=%d; list better groups in the task, or give it a range there if it is an amount", bare(name), length)
			return v
		}
	}
}

// groups makes a category of the codes' first characters.
func (d *drafter) groups(name string, cells, owners []string, length int) verdict {
	start := func(code string) string {
		chars := []rune(strings.TrimSpace(code))
		return strings.TrimSpace(string(chars[:min(length, len(chars))]))
	}
	keyOf := func(code string) string { return table.Fold(start(code)) }
	var p profile
	places, gaps := map[string]int{}, table.NewCodes(d.options.Missing)
	for _, cell := range cells {
		key := keyOf(cell)
		if key == "" || table.IsNoNumber(cell) || gaps.Find(cell).Index >= 0 {
			continue
		}
		if _, known := places[key]; !known {
			places[key], p.values = len(p.values), append(p.values, value{text: start(cell)})
		}
		group := &p.values[places[key]]
		group.count, group.holders, p.present = group.count+1, group.holders+1, p.present+1
	}
	common := p.heldBy(cells, owners, keyOf).commonest(maxValues)
	if common.present == 0 {
		return verdict{leftOut: tooRare}
	}
	v := verdict{column: dataset.Column{Name: name, Prefixes: true}, seen: p, remark: "codes, in groups by how they start"}
	for _, group := range common.sorted() {
		v.column.Values = append(v.column.Values, group.text)
	}
	return v
}
