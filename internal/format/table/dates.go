package table

import (
	"math"
	"regexp"
	"slices"
	"strings"
	"time"
)

// ISODate is the format that every column of dates may also be in.
const ISODate = "YYYY-MM-DD"

const secondsInDay = 24 * 60 * 60

var (
	dateFormat = regexp.MustCompile(`^(YYYY|MMM?|DD)[-/., ]*(YYYY|MMM?|DD)[-/., ]*(YYYY|MMM?|DD)$`)
	timeOfDay  = regexp.MustCompile(`^(T|:|,? +)\d\d?:\d\d[-+:.,/_ \dA-Za-z]*$`)
	months     = strings.Fields("january february march april may june july august september october november december")
)

// IsDateFormat reports whether a format has a year, a month and a day, and cannot be taken for [ISODate].
func IsDateFormat(format string) bool {
	return dateFormat.MatchString(format) && !strings.HasPrefix(format, "YYYY-DD") &&
		strings.Contains(format, "YYYY") && strings.Contains(format, "MM") && strings.Contains(format, "DD")
}

// ParseDate returns the days from 1 January 1970 to a date in [ISODate], or in a format made of
// YYYY, MM or MMM (a month's English name), DD and separators. It drops a time of day.
func ParseDate(cell, format string) (day int, ok bool) {
	if day, ok = parseDate(cell, ISODate); ok {
		return day, true
	}
	return parseDate(cell, format)
}

func parseDate(cell, format string) (_ int, ok bool) {
	var year, month, day int
	// Only separators can show where a field of one digit ends.
	least := 1
	if !strings.ContainsAny(format, "-/., ") && !strings.Contains(format, "MMM") {
		least = 2
	}
	for format != "" {
		width := 1
		switch {
		case strings.HasPrefix(format, "YYYY"):
			year, cell, ok = cutDigits(cell, 4, 4)
			width = 4
		case strings.HasPrefix(format, "MMM"):
			month, cell, ok = cutMonth(cell)
			width = 3
		case strings.HasPrefix(format, "MM"):
			month, cell, ok = cutDigits(cell, least, 2)
			width = 2
		case strings.HasPrefix(format, "DD"):
			day, cell, ok = cutDigits(cell, least, 2)
			width = 2
		default:
			cell, ok = strings.CutPrefix(cell, format[:1])
		}
		if !ok {
			return 0, false
		}
		format = format[width:]
	}
	date := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	if year == 0 || int(date.Month()) != month || date.Day() != day || cell != "" && !timeOfDay.MatchString(cell) {
		return 0, false
	}
	return int(date.Unix() / secondsInDay), true
}

func cutDigits(text string, least, most int) (number int, rest string, ok bool) {
	count := 0
	for ; count < min(most, len(text)) && isDigit(text[count]); count++ {
		number = 10*number + int(text[count]-'0')
	}
	return number, text[count:], count >= least
}

// cutMonth takes a month's name, or three or more of its first letters.
func cutMonth(text string) (month int, rest string, ok bool) {
	rest = strings.TrimLeftFunc(text, func(char rune) bool { return 'a' <= char|0x20 && char|0x20 <= 'z' })
	word := strings.ToLower(text[:len(text)-len(rest)])
	month = 1 + slices.IndexFunc(months, func(name string) bool { return strings.HasPrefix(name, word) })
	return month, rest, len(word) >= 3 && month > 0
}

// An Epoch is the day from which a workbook counts its dates, in days from 1 January 1970.
// Other formats have the zero Epoch, and no number is a date in them.
type Epoch int

// The two systems of xlsx.
const (
	Epoch1900 Epoch = -25569
	Epoch1904 Epoch = -24107
)

const lastSerial, falseLeapDay = 2958465, 60 // 31 December 9999; 29 February 1900, which Excel counts

// Date is [ParseDate] for a cell that may also be a workbook's count of days.
func (e Epoch) Date(cell, format string) (day int, ok bool) {
	if day, ok = ParseDate(cell, format); ok || e == 0 {
		return day, ok
	}
	serial, ok := parseFloat(cell)
	if !ok || math.Abs(serial) > lastSerial {
		return 0, false
	}
	return e.day(serial), true
}

func (e Epoch) day(serial float64) int {
	if e == Epoch1900 && 1 <= serial && serial < falseLeapDay {
		serial++
	}
	return int(e) + int(math.Floor(serial))
}
