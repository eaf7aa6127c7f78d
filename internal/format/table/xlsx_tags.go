package table

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxDepth = 100 // of elements within each other

// tags reads one member of a workbook, in bounded memory.
type tags struct {
	decoder *xml.Decoder
	input   *limited
	allowed int64 // how far the input may be read for this token
	depth   int

	// Of the element that began last.
	name       string
	attributes []xml.Attr
}

// openText holds only memory, and need not be closed.
func (w *workbook) openText(key string) (io.Reader, error) {
	member := w.members[key]
	if member == nil {
		return nil, fmt.Errorf("it lacks %s", Quote(key))
	}
	content, err := member.Open()
	return transform.NewReader(content, unicode.BOMOverride(transform.Nop)), err
}

func (w *workbook) openTags(key string) (*tags, error) {
	text, err := w.openText(key)
	if err != nil {
		return nil, err
	}
	t := &tags{}
	t.input = &limited{counter{source: text}, func() int64 { return t.allowed }}
	t.decoder = xml.NewDecoder(t.input)
	t.decoder.CharsetReader = func(name string, text io.Reader) (io.Reader, error) {
		if strings.HasPrefix(strings.ToLower(name), "utf-16") {
			return text, nil // its byte-order mark has had it decoded
		}
		encoding, err := htmlindex.Get(name)
		if err != nil {
			return nil, err
		}
		return encoding.NewDecoder().Reader(text), nil
	}
	return t, nil
}

// each visits the elements of a member in order.
func (w *workbook) each(key string, visit func(*tags) error) error {
	t, err := w.openTags(key)
	for err == nil {
		if _, err = t.next(0); err == nil {
			err = visit(t)
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return fmt.Errorf("%s: %w", key[1:], err)
}

func (t *tags) token() (xml.Token, error) {
	t.allowed = t.input.count + maxLine
	token, err := t.decoder.Token()
	switch start := token.(type) {
	case xml.StartElement:
		t.name, t.attributes = start.Name.Local, start.Attr
		if t.depth++; t.depth > maxDepth {
			return nil, errors.New("its elements are nested too deeply")
		}
	case xml.EndElement:
		t.depth--
	}
	if errors.Is(err, errTooLarge) {
		err = errLongRow
	}
	return token, err
}

// next moves to the next element within the one at a depth, or within the member for 0.
func (t *tags) next(depth int) (found bool, err error) {
	for t.depth >= depth {
		token, err := t.token()
		if _, starts := token.(xml.StartElement); starts || err != nil {
			return err == nil, err
		}
	}
	return false, nil
}

func (t *tags) attribute(name string) string {
	for _, attribute := range t.attributes {
		if attribute.Name.Local == name {
			return attribute.Value
		}
	}
	return ""
}

// appendText reads to the end of the element, and keeps all its text.
func (t *tags) appendText(text []byte) ([]byte, error) {
	for depth := t.depth; t.depth >= depth; {
		token, err := t.token()
		if err != nil {
			return nil, err
		}
		if more, ok := token.(xml.CharData); ok {
			if text = append(text, more...); len(text) > maxLine {
				return nil, errLongRow
			}
		}
	}
	return text, nil
}

// richText joins the runs of a string, without their guides to pronunciation.
func (t *tags) richText() (string, error) {
	var text []byte
	for depth := t.depth; ; {
		found, err := t.next(depth)
		switch {
		case !found:
		case t.name == "t":
			text, err = t.appendText(text)
		case t.name == "rPh":
			_, err = t.appendText(nil)
		}
		if !found || err != nil {
			return unescape(string(text)), err
		}
	}
}

// escaped is how a workbook holds a character that XML cannot.
var escaped = regexp.MustCompile(`_x00[0-9A-Fa-f]{2}_`)

func unescape(text string) string {
	if !strings.Contains(text, "_x00") {
		return text
	}
	return escaped.ReplaceAllStringFunc(text, func(escape string) string {
		char, _ := strconv.ParseUint(escape[4:6], 16, 8) // the pattern has only digits there
		return string(rune(char))
	})
}
