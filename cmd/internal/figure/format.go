package figure

import (
	"math"
	"strconv"
	"strings"
)

// Count rounds to a whole number, with commas between the thousands.
func Count(value float64) string { return Fixed(value, 0) }

// Percent shows a share from 0 to 1.
func Percent(share float64) string { return Fixed(100*share, 1) + "%" }

// Number shows three significant digits, or all of the whole part.
func Number(value float64) string { return significant(value, 3) }

func significant(value float64, digits int) string {
	size := math.Abs(value)
	if !(size >= 1e-4 && size < 1e12) {
		return minus(strconv.FormatFloat(value+0, 'g', digits, 64))
	}
	text := Fixed(value, max(digits-1-int(math.Floor(math.Log10(size))), 0))
	if strings.Contains(text, ".") {
		text = strings.TrimSuffix(strings.TrimRight(text, "0"), ".")
	}
	return text
}

// Fixed shows that many decimals, and never a negative zero.
func Fixed(value float64, decimals int) string {
	if !(math.Abs(value) < 1e12) {
		return Number(value)
	}
	text := strconv.FormatFloat(math.Abs(value), 'f', decimals, 64)
	whole, _, _ := strings.Cut(text, ".")
	for i := len(whole) - 3; i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	if value < 0 && strings.Trim(text, "0.") != "" {
		text = "-" + text
	}
	return minus(text)
}

func minus(text string) string { return strings.ReplaceAll(text, "-", "−") }

// distinct shows rising values with enough digits to tell them apart.
func distinct(values []float64) []string {
	const mostDigits = 9
	for digits := 3; ; digits++ {
		var texts []string
		apart := true
		for i, value := range values {
			texts = append(texts, significant(value, digits))
			apart = apart && (i == 0 || texts[i] != texts[i-1])
		}
		if apart || digits == mostDigits {
			return texts
		}
	}
}

// Quote marks a name from a file as one, and keeps right-to-left text in it from
// reordering the sentence around it.
// Other names get no invisible marks, which would follow a paragraph that is copied.
func Quote(name string) string {
	const firstRightToLeft = '\u0590'
	if strings.ContainsFunc(name, func(char rune) bool { return char >= firstRightToLeft }) {
		name = "\u2068" + name + "\u2069"
	}
	return "“" + name + "”"
}
