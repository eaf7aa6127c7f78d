package table

import (
	"math"
	"regexp"
	"strconv"
	"strings"
)

// maxRemembered bounds the spellings that Codes keeps, as free text has no end of them.
const maxRemembered = 4096

// Codes tells which of some declared codes a cell spells. The answer depends on
// the cell alone. It is not safe for concurrent use.
type Codes struct {
	exact, loose map[string]int
	remembered   map[string]Match // folding is slow
	prefixes     bool
}

// A Match is the index that a cell's code was added with, or -1.
type Match struct {
	Index int
	// Loose is set if only the meaning is the same: True for 1, 0.50 for 0.5; or only the start.
	Loose bool
}

// NewCodes numbers the codes from 0.
func NewCodes(codes []string) *Codes {
	c := &Codes{exact: map[string]int{}, loose: map[string]int{}, remembered: map[string]Match{}}
	for i, code := range codes {
		c.Add(code, i)
	}
	return c
}

// NewPrefixes is [NewCodes] for cells that match the longest code that they start with.
// They are compared as text, in which leading zeros count.
func NewPrefixes(codes []string) *Codes {
	c := NewCodes(nil)
	c.prefixes = true
	for i, code := range codes {
		c.exact[Fold(code)] = i
	}
	return c
}

func (c *Codes) findPrefix(key string) Match {
	const longest = 256 // bounds the work for a cell of free text
	for end := min(len(key), longest); end > 0; end-- {
		if index, ok := c.exact[key[:end]]; ok {
			return Match{index, end < len(key)}
		}
	}
	return Match{Index: -1}
}

// Add declares one more code, unless it is declared already. It must come before any Find.
func (c *Codes) Add(code string, index int) {
	if _, taken := c.exact[CodeKey(code)]; taken {
		return
	}
	c.exact[CodeKey(code)] = index
	meaning := Meaning(code)
	if other, taken := c.loose[meaning]; taken && other != index {
		index = -1 // such as 250.1 and 250.10, which must then be spelled exactly
	}
	c.loose[meaning] = index
}

// Find looks a cell up.
func (c *Codes) Find(cell string) Match {
	match, ok := c.remembered[cell]
	if ok {
		return match
	}
	if c.prefixes {
		match = c.findPrefix(Fold(cell))
	} else if match.Index, ok = c.exact[CodeKey(cell)]; !ok {
		if match.Index, match.Loose = c.loose[Meaning(cell)]; !match.Loose {
			match.Index = -1
		}
	}
	if len(c.remembered) < maxRemembered && len(cell) < 256 {
		c.remembered[strings.Clone(cell)] = match
	}
	return match
}

var longInteger = regexp.MustCompile(`^(-?\d{16,})[.,]0+$`)

// CodeKey equates codes as [Fold] does, and "1" with "1.0" and "1,0".
func CodeKey(code string) string {
	if code != "" && code[0] != '0' && strings.Trim(code, "0123456789") == "" {
		return code // as most identifiers are
	}
	key := Fold(code)
	if number, ok := WholeNumber(key); ok {
		return strconv.FormatInt(number, 10)
	}
	return longInteger.ReplaceAllString(key, "$1")
}

// WholeNumber reads a code that is one. It leaves other decimals as text: the
// diagnoses 250.1 and 250.10 are different.
func WholeNumber(code string) (int64, bool) {
	value, ok := parseFloat(strings.Replace(code, ",", ".", 1))
	whole := ok && value == math.Trunc(value) && math.Abs(value) < 1<<53
	return int64(value), whole && !strings.HasSuffix(code, ",000")
}

// Meaning is a coarser [CodeKey], for what programs change as they save a value:
// Booleans, the digits of a decimal, a typeset minus, a closing full stop,
// single quotes.
func Meaning(code string) string {
	key := CodeKey(strings.TrimSuffix(strings.Replace(strings.Trim(code, "'"), "\u2212", "-", 1), "."))
	switch key {
	case "true", "yes":
		return "1"
	case "false", "no":
		return "0"
	}
	if value, ok := parseFloat(strings.Replace(key, ",", ".", 1)); ok && strings.ContainsAny(key, ".,e") && !strings.HasSuffix(key, ",000") {
		return strconv.FormatFloat(value, 'f', -1, 64)
	}
	return key
}

// IsGap reports whether a cell is one of the ways in which programs write "no value".
func IsGap(cell string) bool {
	if len(cell) > len("#getting_data") {
		return false
	}
	cell = strings.ToLower(cell)
	switch cell {
	case "", "na", "n/a", "n.a.", "<na>", "nan", "nat", "null", `\n`, "?", ".":
		return true
	}
	return (cell[0] == '#' || strings.HasPrefix(cell, "err:")) && sheetError.MatchString(cell)
}

// sheetError matches the errors of Excel, Google Sheets and LibreOffice, in lower case.
var sheetError = regexp.MustCompile(`^(#n/a|#name\?|#getting_data|err:\d{3}|` +
	`#(null|div/0|value|ref|num|spill|calc|field|blocked|connect|busy|unknown|external|python|timeout|error)!)$`)

// IsNothing reports whether a cell is a gap that may also be a value in its own
// right, such as the complication "none" or the test result "-".
func IsNothing(cell string) bool {
	return cell == "-" || cell == "--" || cell == "–" || cell == "—" || strings.EqualFold(cell, "none")
}

// IsNoNumber reports whether a cell is a gap in a column of numbers.
func IsNoNumber(cell string) bool {
	if IsGap(cell) || IsNothing(cell) {
		return true
	}
	switch strings.ToLower(cell) {
	case "unknown", "missing", "inf", "+inf", "-inf":
		return true
	}
	return false
}
