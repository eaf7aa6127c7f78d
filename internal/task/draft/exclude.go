package draft

import (
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/internal/format/table"
)

// NotAsked is why a column is left out that is not among [Options.Columns].
const NotAsked = "not among the columns asked for"

// Other reasons for which a column is left out.
const (
	asked      = "as asked"
	duplicate  = "another column has the same name"
	empty      = "empty in the sample"
	constant   = "the same in every row of the sample"
	filtered   = "the same in every row of the cohort"
	mostlyGaps = "a gap in most rows, which would then leave the fit; to use it, name it in --columns"
	notNumbers = "it holds text, not numbers"
	notGroups  = "it has too many different values to be a category"
	notTimes   = "most of its values are not above 0, as a time of follow-up is"
	negative   = "it has negative values, and they have no logarithm"
	dates      = "a date or a time"
	identifier = "an identifier"
	freeText   = "free text, or an identifier"
	tooRare    = "too few of its values are seen ten times; to use it, list them yourself"
	tooNarrow  = "its values are too close together for their size"
)

// remedy is for a column that was asked for, and cannot be used.
func remedy(reason string) string {
	switch reason {
	case dates:
		return "make a number of two dates with --days NAME=FROM,TO"
	case tooRare, freeText:
		return "group its codes with --prefix COLUMN=LENGTH, or give a larger sample"
	case notNumbers, negative:
		return "list any codes for a gap in --missing, or remove it there"
	case notTimes:
		return "name the time from the start, and give --days the earlier date first"
	case notGroups:
		return "name a column of a few values, each of which the sample holds ten times"
	}
	return "remove it there, or give another sample"
}

var (
	wordBreak = regexp.MustCompile(`[^\pL\pN]+|(\p{Ll})(\p{Lu})`)

	// The patterns match a name's words, in lower case, between single spaces.
	personal = regexp.MustCompile(`^(id|name|index|rownames|row names?|unnamed \d+|index level \d+|usubjid|subjid|seqn|eid|pid)$|` +
		`\b(patient|pat|subject|person|participant|customer|user|member|record|case|first|last|full|given|family|nhs|passport) ?(id|name|no|nr|nbr|number)$|` +
		`\b(surname|e ?mail|(tele)?phone|address|street|ssn|mrn|uuid|guid|zip ?(code)?|post(al)? ?code)$`)
	numbering = regexp.MustCompile(`\b(id|key|nbr|seq ?no|serial|accession|barcode|code number)\b|^(no|patient|subject|case|row|obs)$`)
	timing    = regexp.MustCompile(`\b(date|dob|timestamp|datetime)\b`)
	event     = regexp.MustCompile(`\b(admi|discharg|birth|born|visit|enrol|start|end|day|time|when|seen)`)

	month    = `(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?`
	dateText = regexp.MustCompile(`(?i)^(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}|(19|20)\d\d-\d\d|\d\d?[- ]?` + month + `[- ]?\d{2,4}|` +
		month + `[- ]\d\d?,?[- ]\d{2,4}|\d\d?:\d\d(:\d\d)?|(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d)([T ].*)?$`)
)

// words splits "PatientID" and "patient_id" alike.
func words(name string) string {
	return table.Fold(wordBreak.ReplaceAllString(name, "$1 $2"))
}

func (p profile) isDates() bool {
	// A column of other text is known by its first values.
	first := profile{values: p.values[:min(len(p.values), 200)]}
	for _, v := range first.values {
		first.present += v.count
	}
	return first.present > 0 && first.share(func(v value) bool { return dateText.MatchString(v.text) }) > 0.8
}

// isSpreadsheetDate reports whether a value could count the days from 1900 to one in 1990 to 2040.
func isSpreadsheetDate(v value) bool { return v.isNumber && 32874 <= v.number && v.number <= 51136 }

// exclusion says why a column cannot be an input, whatever its kind, or returns "".
// One that was asked for is excluded only by what it holds, and not by a guess.
func exclusion(name string, p profile, wanted bool) string {
	distinct := len(p.values)
	switch name = words(name); {
	case distinct == 0:
		return empty
	case distinct == 1 && (p.gaps < leastSeen || p.present < leastSeen):
		return constant
	case p.pair() != nil, wanted && !p.isDates():
		return ""
	case p.isDates(), timing.MatchString(name), event.MatchString(name) && p.all(isSpreadsheetDate):
		return dates
	case personal.MatchString(name), numbering.MatchString(name) && (distinct > maxValues || 2*distinct > p.present), p.isSerial():
		return identifier
	}
	return ""
}

// isSerial reports whether a column of whole numbers only tells rows apart: they
// hardly repeat, and count up, fill their range, or are long and not round.
func (p profile) isSerial() bool {
	distinct := len(p.values)
	if distinct < leastSeen || 10*distinct < 9*p.present || !p.all(isWhole) {
		return false
	}
	rising := distinct == p.present && slices.IsSortedFunc(p.values, func(a, b value) int { return int(math.Copysign(1, a.number-b.number)) })
	dense := distinct >= 50 && p.quantile(1)-p.quantile(0) < 1.5*float64(distinct)
	long := p.share(func(v value) bool { return v.number >= 1e6 && math.Mod(v.number, 100) != 0 }) > 0.5
	return rising || dense || long
}

// isFreeText is for a column that does not hold numbers.
func (p profile) isFreeText() bool {
	wordy := p.share(func(v value) bool { return strings.Count(v.text, " ") >= 4 }) > 0.5
	return len(p.values) >= leastSeen && 2*len(p.values) > p.present || wordy && len(p.values) > maxValues
}
