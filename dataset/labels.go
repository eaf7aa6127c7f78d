package dataset

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
)

// labeller turns a label as a file holds it into a class index or a target.
type labeller struct {
	classes []string
	indices map[string]int // by classKey
	// numbered is set when some class is named by a number. A number in a file
	// is then a name, since it could not be told from an index.
	numbered bool
}

func newLabeller(classes []string) *labeller {
	l := &labeller{classes: classes, indices: make(map[string]int, len(classes))}
	for i, name := range classes {
		l.indices[classKey(name)] = i
		if _, ok := classNumber(fold(name)); ok {
			l.numbered = true
		}
	}
	return l
}

func (l *labeller) fromName(name string) (float32, error) {
	// Most cells are already in their key's form, and folding is slow.
	index, ok := l.indices[name]
	if !ok {
		index, ok = l.indices[classKey(name)]
	}
	if !ok {
		return 0, fmt.Errorf("unknown class %s; the task's classes are %s", quote(name), quoteAll(l.classes))
	}
	return float32(index), nil
}

func (l *labeller) fromNumber(value float32) (float32, error) {
	switch {
	case !finite(value):
		return 0, errors.New("the label is missing (NaN) or infinite; fill it in or remove the record")
	case len(l.classes) == 0:
		return value, nil
	case l.numbered:
		return l.fromName(strconv.FormatFloat(float64(value), 'f', -1, 32))
	case value < 0 || value >= float32(len(l.classes)) || value != float32(int(value)):
		return 0, fmt.Errorf("unknown class %v; the task's classes are numbered 0 to %d", value, len(l.classes)-1)
	}
	return value, nil
}

// classKey equates names as fold does, and "1" with "1.0" and "1,0".
func classKey(name string) string {
	key := fold(name)
	if number, ok := classNumber(key); ok {
		return strconv.FormatInt(number, 10)
	}
	return key
}

// classNumber reads a whole number. It leaves other decimals as text: the
// diagnosis codes 250.1 and 250.10 are different classes.
func classNumber(name string) (int64, bool) {
	value, err := strconv.ParseFloat(strings.Replace(name, ",", ".", 1), 64)
	whole := err == nil && value == math.Trunc(value) && math.Abs(value) < 1<<53
	return int64(value), whole && !strings.HasSuffix(name, ",000")
}

// quote shows text from a file, shortened so that an error stays readable.
func quote(text string) string {
	const limit = 40
	if runes := []rune(text); len(runes) > limit {
		text = string(runes[:limit]) + "…"
	}
	return strconv.Quote(text)
}

func quoteAll(names []string) string {
	const limit = 12
	var quoted []string
	for _, name := range names[:min(len(names), limit)] {
		quoted = append(quoted, quote(name))
	}
	if len(names) > limit {
		quoted = append(quoted, fmt.Sprintf("and %d more", len(names)-limit))
	}
	return strings.Join(quoted, ", ")
}
