package display

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"sync"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// isSafe is false of what could move a terminal's cursor, restyle it or reorder a line.
func isSafe(char rune) bool { return unicode.IsGraphic(char) || unicode.Is(unicode.Join_Control, char) }

// Plain makes text safe for one line of a terminal. It spells out control characters, as \x1b or \n.
func Plain(text string) string { return escape(text, false) }

// Lines is [Plain], but keeps tabs and the ends of lines.
func Lines(text string) string { return escape(text, true) }

func escape(text string, keepLayout bool) string {
	var safe strings.Builder
	for text != "" {
		char, size := utf8.DecodeRuneInString(text)
		switch isLayout := char == '\t' || char == '\n' || strings.HasPrefix(text, "\r\n"); {
		case char == '\u2068' || char == '\u2069': // the report puts these round a name, for a browser
		case keepLayout && isLayout, isSafe(char) && utf8.ValidString(text[:size]):
			safe.WriteString(text[:size])
		default:
			safe.WriteString(strings.Trim(strconv.Quote(text[:size]), `"`))
		}
		text = text[size:]
	}
	return safe.String()
}

// JSON makes encoded JSON safe for a terminal, and changes none of its values.
func JSON(encoded string) string {
	var safe strings.Builder
	for _, char := range encoded {
		if char < ' ' || isSafe(char) { // the encoder has escaped any of the former in a string
			safe.WriteRune(char)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, char) {
			fmt.Fprintf(&safe, `\u%04x`, unit)
		}
	}
	return safe.String()
}

// A Writer applies [Lines] to all that passes. It is safe for concurrent use.
type Writer struct {
	// To is where it writes, which a caller that draws on the terminal may use itself.
	To io.Writer

	mutex   sync.Mutex
	partial string // the start of a character that the last write cut in two
}

func (w *Writer) Write(text []byte) (int, error) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	all := w.partial + string(text)
	end := len(all)
	for start := max(0, end-utf8.UTFMax); start < end; start++ {
		if !utf8.FullRuneInString(all[start:]) {
			end = start
		}
	}
	w.partial = all[end:]
	if _, err := io.WriteString(w.To, Lines(all[:end])); err != nil {
		return 0, err
	}
	return len(text), nil
}
