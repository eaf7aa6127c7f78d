package draft

import "regexp"

const (
	aliveWords = `alive|living|censor|surviv(ed?|ors?|ing)\b|viv[oa]\b|vivant|lebend`
	deadWords  = `dead|died|deceased|expired|exitus|muert[oa]|fallecid[oa]|d[eé]c[eé]d[eé]|verstorben|[oó]bito`
)

// These match the words of a label's value, or of its name.
var (
	// certain overrules spared, as in "non-survivor" and "dead, no relapse".
	certain = regexp.MustCompile(`^(\d+ )?(` + deadWords + `)|\b(not|non|un) ?(` + aliveWords + `)`)
	spared  = regexp.MustCompile(`\b(` + aliveWords + `|(free|no|not|non|none|never|without|nein)\b|non ?(fatal|case|event))`)
	// These count only if neither of those matches.
	well     = regexp.MustCompile(`^(f|ned)$|\b(neg(ative)?|false|absent|normal|healthy|controls?|benign|stable|remission)\b`)
	happened = regexp.MustCompile(`^(d|t|dod)$|\b(death|fatal|event|fail|relaps|recur|progress|readmi|malignan|(yes|true|pos(itive)?|present|abnormal|cases?|diseased?|sick|ill)\b)|(^| )(` + deadWords + `)`)

	leadingNumber = regexp.MustCompile(`^\d+\b`)
)

// gravity is 1 for a label that names an event, -1 for one that names its absence, and otherwise 0.
func gravity(v value) int {
	switch text := words(v.text); {
	case certain.MatchString(text):
		return 1
	case spared.MatchString(text), well.MatchString(text):
		return -1
	case happened.MatchString(text):
		return 1
	}
	return 0
}

// isEventFirst reports whether the first of two labels is the event: by their words, then by
// their numbers, as in 1 and 2, and else, as a guess, if it is the rarer.
func isEventFirst(first, second value) (_, guessed bool) {
	if gravity(first) != gravity(second) {
		return gravity(first) > gravity(second), false
	}
	ordered := first.isNumber && second.isNumber || leadingNumber.MatchString(first.text) && leadingNumber.MatchString(second.text)
	return !ordered && first.count < second.count, !ordered
}

// Event lists the labels that make the second of two classes.
func (d *Draft) Event() []string {
	s := d.Schema
	if len(s.Classes) != 2 {
		return nil
	}
	for _, mapped := range s.LabelValues {
		if mapped.Class == s.Classes[1] {
			return mapped.Values
		}
	}
	return s.Classes[1:]
}
