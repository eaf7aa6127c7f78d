package dataset

import (
	"fmt"
	"math"

	"github.com/coinfold/coinfold/internal/format/table"
)

// maxMagnitude bounds a range, so that its middle, its width and their squares are finite.
const maxMagnitude = 1e18

// A Column declares one column of a raw table: a number if it has a Range, a
// category if it has Values.
//
// A number gives two inputs: its value, clamped to the range, and 0; or, for a
// gap, the middle of the range and 1. A category gives one input for each of
// Values, one for any other value and one for a gap, of which exactly one is 1.
type Column struct {
	Name string `toml:"name" json:"name"`
	// Range is the least and the greatest value.
	Range  []float64 `toml:"range,omitempty" json:"range,omitempty"`
	Values []string  `toml:"values,omitempty" json:"values,omitempty"`
	// Missing lists codes for a gap in this column, beside [Schema.Missing].
	Missing []string `toml:"missing,omitempty" json:"missing,omitempty"`
	// TextIsGap reads any text among numbers as a gap, which is otherwise refused.
	TextIsGap bool `toml:"text_is_gap,omitempty" json:"text_is_gap,omitempty"`

	// Prefixes puts a code in the longest of Values that it starts with.
	Prefixes bool `toml:"prefixes,omitempty" json:"prefixes,omitempty"`
	// Log makes a number the natural logarithm of itself and Plus, which Range then
	// bounds. A sum that is not above 0 is a gap.
	Log  bool    `toml:"log,omitempty" json:"log,omitempty"`
	Plus float64 `toml:"plus,omitempty" json:"plus,omitempty"`

	// With one of the following, a number is derived from the same row, and Name is not in the file.

	// Days names two columns of dates, and gives the days from the first to the second.
	// DateFormat is how they are written, such as "YYYY-MM-DD" or "DD/MM/YYYY".
	Days       []string `toml:"days,omitempty" json:"days,omitempty"`
	DateFormat string   `toml:"date_format,omitempty" json:"date_format,omitempty"`
	// Product multiplies two inputs of earlier columns, such as "age" and "smoker = yes".
	Product []string `toml:"product,omitempty" json:"product,omitempty"`
	// Curve bends the effect of the earlier number that it names. It is 1 at the second of
	// three rising Knots, and falls in a line to 0 at the other two.
	Curve string    `toml:"curve,omitempty" json:"curve,omitempty"`
	Knots []float64 `toml:"knots,omitempty" json:"knots,omitempty"`
}

// Title is the column's name, or the logarithm that stands for it.
func (c Column) Title() string {
	switch {
	case !c.Log:
		return c.Name
	case c.Plus != 0:
		return fmt.Sprintf("log(%s + %g)", c.Name, c.Plus)
	}
	return "log(" + c.Name + ")"
}

// ClassValues lists labels, as files spell them, that mean one class.
type ClassValues struct {
	Class  string   `toml:"class" json:"class"`
	Values []string `toml:"values" json:"values"`
}

// IsCategory reports whether the column is a category and not a number.
func (c Column) IsCategory() bool { return len(c.Values) > 0 }

// Width returns the number of inputs that the column gives.
func (c Column) Width() int { return len(c.Values) + 2 }

// gap is how a store holds a number that is missing. Its bits are part of [Set.AppendRecord].
var gap = math.Float32frombits(0x7fc00000)

// expand turns what a store holds, a number or the index of a category's input, into inputs.
func (c Column) expand(held float32, inputs []float32) {
	switch {
	case c.IsCategory():
		clear(inputs)
		inputs[int(held)] = 1
	case math.IsNaN(float64(held)):
		inputs[0], inputs[1] = float32((c.Range[0]+c.Range[1])/2), 1
	default:
		inputs[0], inputs[1] = held, 0
	}
}

func (c Column) inputNames() []string {
	if !c.IsCategory() {
		return []string{c.Name, c.Name + ": missing"}
	}
	names := make([]string, 0, c.Width())
	for _, value := range c.Values {
		names = append(names, c.Name+" = "+value)
	}
	return append(names, c.Name+": other", c.Name+": missing")
}

// codes matches cells with some values as the column matches them with its own.
func (c Column) codes(values []string) *table.Codes {
	if c.Prefixes {
		return table.NewPrefixes(values)
	}
	return table.NewCodes(values)
}

func (c Column) validate() error {
	switch {
	case c.IsCategory() && len(c.Range) > 0:
		return fmt.Errorf("data: column %q has both range and values; keep range for a number, or values for a category", c.Name)
	case c.IsCategory() && c.TextIsGap:
		return fmt.Errorf("data: column %q is a category, and text_is_gap is for numbers; remove it", c.Name)
	case c.IsCategory() && c.Prefixes:
		return distinct(fmt.Sprintf("column %q: prefix", c.Name), c.Values, table.Fold)
	case c.IsCategory():
		return distinct(fmt.Sprintf("column %q: value", c.Name), c.Values, table.CodeKey)
	case len(c.Range) == 0:
		return fmt.Errorf("data: column %q has no range or values; give a number range = [least, greatest], or a category its values", c.Name)
	}
	return checkRange(fmt.Sprintf("column %q: range", c.Name), c.Range)
}

func checkRange(key string, ends []float64) error {
	if len(ends) != 2 || !(-maxMagnitude <= ends[0] && ends[0] < ends[1] && ends[1] <= maxMagnitude) {
		return fmt.Errorf("data: %s is %v; give [least, greatest], the first under the second, within ±%g", key, ends, maxMagnitude)
	}
	if float32(ends[0]) == float32(ends[1]) {
		return fmt.Errorf("data: %s %v is too narrow for float32; widen it, or subtract a constant from the column", key, ends)
	}
	return nil
}
