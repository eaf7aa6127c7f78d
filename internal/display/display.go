// Package display formats what logs, commands and pages all show, so that they agree.
package display

import (
	"fmt"
	"strconv"
	"strings"
)

// Epsilon formats a privacy loss to three decimals, rounding up so that the text
// is still an upper bound. It is "none" for nil, where there is no guarantee.
func Epsilon(epsilon *float64) string {
	if epsilon == nil {
		return "none"
	}
	const decimals, step = 3, 1e-3
	text := strconv.FormatFloat(*epsilon, 'f', decimals, 64)
	if shown, _ := strconv.ParseFloat(text, 64); shown < *epsilon {
		text = strconv.FormatFloat(shown+step, 'f', decimals, 64)
	}
	return text
}

// Some lists the first names, up to limit, and counts the rest.
func Some(names []string, limit int) string {
	if len(names) <= limit {
		return strings.Join(names, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(names[:limit], ", "), len(names)-limit)
}
