package table

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// A dateStyle is what a cell's format makes of a number.
type dateStyle uint8

const (
	asNumber dateStyle = iota
	asDate
	asTime // of day, or elapsed
)

// builtInStyle covers the formats that a workbook names only by number, with those of East Asia and Thailand.
func builtInStyle(id int) dateStyle {
	within := func(least, most int) bool { return least <= id && id <= most }
	switch {
	case within(18, 21), within(32, 33), within(45, 47), within(75, 76), within(78, 80):
		return asTime
	case within(14, 22), within(27, 36), within(50, 58), within(71, 81):
		return asDate
	}
	return asNumber
}

var (
	// literal matches what a format shows as it is, or not at all: quoted and escaped text, padding, colours and locales.
	literal = regexp.MustCompile(`"[^"]*"|[\\_*].|\[[^\]]*[^\]hms][^\]]*\]|general|standard|am/pm`)
	// A unit that is not quoted, as in 0.0 mm, follows a digit's place. In a time only a fraction of a second has one.
	digitPlace = regexp.MustCompile(`^[^dhmsy]*[0#?@]`)
)

func styleOf(format string) dateStyle {
	format, _, _ = strings.Cut(literal.ReplaceAllString(strings.ToLower(format), ""), ";")
	switch {
	case digitPlace.MatchString(format):
		return asNumber
	case strings.ContainsAny(format, "yd"):
		return asDate
	case strings.ContainsAny(format, "hs["):
		return asTime
	case strings.Contains(format, "m"):
		return asDate
	}
	return asNumber
}

func (w *workbook) readStyles(key string) error {
	custom := map[int]dateStyle{}
	section := ""
	return w.each(key, func(tag *tags) error {
		id, _ := strconv.Atoi(tag.attribute("numFmtId")) // 0 is the general format
		switch {
		case tag.depth == 2:
			section = tag.name
		case section == "numFmts" && tag.name == "numFmt":
			custom[id] = styleOf(tag.attribute("formatCode"))
		case section == "cellXfs" && tag.name == "xf":
			style, ok := custom[id]
			if !ok {
				style = builtInStyle(id)
			}
			w.styles = append(w.styles, style)
		}
		return nil
	})
}

// spellNumber writes a stored number with all its digits, whatever its display, unless that is a date or a time.
func (w *workbook) spellNumber(stored string, value float64, style dateStyle) string {
	seconds := int64(math.Round(value * secondsInDay))
	switch {
	// A spreadsheet shows no date for these, and they may be codes for a gap.
	case style == asNumber, value < 0, value > lastSerial, style == asDate && value == 0 && w.epoch == Epoch1900:
	case style == asTime && value < longestTime, value < 1 && w.epoch == Epoch1900:
		return fmt.Sprintf("%02d:%02d:%02d", seconds/3600, seconds/60%60, seconds%60)
	default:
		moment := time.Unix(int64(w.epoch.day(float64(seconds/secondsInDay)))*secondsInDay+seconds%secondsInDay, 0).UTC()
		return strings.TrimSuffix(moment.Format(time.DateTime), " 00:00:00")
	}
	if !strings.ContainsAny(stored, ".eE") || math.Abs(value) >= 1e15 || math.Abs(value) < 1e-9 && value != 0 {
		return stored
	}
	return strconv.FormatFloat(value, 'f', -1, 64) // Excel stores 2.3 as 2.2999999999999998
}

// longestTime is in days. Past it, a time of day is more likely to hide its date than to be a duration.
const longestTime = 10_000
