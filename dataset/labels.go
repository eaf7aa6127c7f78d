package dataset

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/coinfold/coinfold/internal/format/table"
)

// labeller turns a label as a file holds it into a class index or a target.
type labeller struct {
	classes []string
	codes   *table.Codes
	other   int // the class of any other label, or absent
	// named is set when a number in an array is a name, not an index: some class
	// is named by a number, or the task says what labels mean.
	named bool
}

func newLabeller(schema Schema) *labeller {
	l := &labeller{classes: schema.Classes, codes: table.NewCodes(nil), other: absent}
	for _, mapped := range schema.LabelValues {
		for _, value := range mapped.Values {
			l.codes.Add(value, schema.classIndex(mapped.Class))
		}
	}
	if schema.OtherClass != "" {
		l.other = schema.classIndex(schema.OtherClass)
	}
	l.named = schema.isRaw() || len(schema.LabelValues) > 0 || l.other != absent
	for i, name := range schema.Classes {
		l.codes.Add(name, i)
		if _, ok := table.WholeNumber(table.Fold(name)); ok || strings.Trim(table.CodeKey(name), "0123456789") == "" {
			l.named = true
		}
	}
	return l
}

// find returns the class that a label is declared to mean, or absent.
func (l *labeller) find(name string) int {
	match := l.codes.Find(name)
	// Where a number could be an index, 1 is not "yes".
	if match.Loose && !l.named && !isBoolean(name) && !isBoolean(l.classes[match.Index]) {
		return absent
	}
	return match.Index
}

func isBoolean(name string) bool {
	key := table.Fold(name)
	return key == "true" || key == "false"
}

func (l *labeller) fromName(name string) (float32, error) {
	index := l.find(name)
	if index == absent && !table.IsGap(name) {
		index = l.other
	}
	if index == absent {
		return 0, l.unknown(name)
	}
	return float32(index), nil
}

func (l *labeller) unknown(name string) error {
	if name == "" {
		return errors.New("missing value; fill in the class or remove the row")
	}
	return fmt.Errorf("unknown class %s; the task's classes are %s. Correct it, or give the task label_values or other_class", table.Quote(name), table.QuoteAll(l.classes))
}

// fromArray reads one element of an array of labels.
func (l *labeller) fromArray(kind element, raw []byte) (float32, error) {
	if kind.isText() {
		return l.fromName(kind.text(raw))
	}
	value := kind.number(raw)
	if len(l.classes) > 0 && finite(value) && (l.named || kind.kind == 'b') {
		// A long code keeps its digits, and True is the class of that name wherever it is listed.
		if index := l.find(kind.cell(raw)); index != absent {
			return float32(index), nil
		}
		if l.named && (kind.kind != 'f' || max(value, -value) >= 1<<24) {
			return l.fromName(kind.cell(raw))
		}
	}
	return l.fromNumber(value)
}

func (l *labeller) fromNumber(value float32) (float32, error) {
	switch {
	case !finite(value):
		return 0, errors.New("the label is missing (NaN) or infinite; fill it in or remove the record")
	case len(l.classes) == 0:
		return value, nil
	case l.named:
		return l.fromName(strconv.FormatFloat(float64(value), 'f', -1, 32))
	case value < 0 || value >= float32(len(l.classes)) || value != float32(int(value)):
		return 0, fmt.Errorf("unknown class %v; the task's classes are numbered 0 to %d", value, len(l.classes)-1)
	}
	return value, nil
}
