package draft

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
)

// A section is the text of one table.
type section struct{ strings.Builder }

// key writes a key under its comment, unless it has the zero value.
func (s *section) key(comment, name, value string) {
	if !isZero(value) {
		fmt.Fprintf(s, "# %s\n%s = %s\n", comment, name, value)
	}
}

func isZero(value string) bool {
	return value == "[]" || value == `""` || value == "0" || value == "false"
}

// remarked writes a list with an item and its remark on each line.
func remarked(items [][2]string) string {
	if len(items) == 0 {
		return "[]"
	}
	var text strings.Builder
	for _, item := range items {
		text.WriteString("\n  " + item[0] + ",")
		if item[1] != "" {
			text.WriteString("  # " + item[1])
		}
	}
	return "[" + text.String() + "\n]"
}

func ends(numbers []float64) string {
	var texts []string
	for _, number := range numbers {
		texts = append(texts, decimal(number))
	}
	return "[" + strings.Join(texts, ", ") + "]"
}

func decimal(number float64) string { return strconv.FormatFloat(number, 'f', -1, 64) }

func list(texts []string) string {
	var quoted []string
	for _, text := range texts {
		quoted = append(quoted, quote(text))
	}
	return "[" + strings.Join(quoted, ", ") + "]"
}

// quote writes a TOML string, whose escapes are fewer than Go's.
func quote(text string) string {
	var quoted strings.Builder
	for _, char := range text {
		switch {
		case char == '"' || char == '\\':
			quoted.WriteString(`\` + string(char))
		case unicode.IsPrint(char):
			quoted.WriteRune(char)
		default:
			fmt.Fprintf(&quoted, `\U%08X`, char)
		}
	}
	return `"` + quoted.String() + `"`
}
