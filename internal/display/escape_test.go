package display

import (
	"encoding/json"
	"flag"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"pgregory.net/rapid"
)

func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil { // the command line overrides it
		panic(err)
	}
	m.Run()
}

func TestControlCharactersAreSpelledOut(t *testing.T) {
	const text = "Zürich \"年\" C:\\a\x1b[2J\r\u009b\x9b\x7f\u202e\u2028\t\r\n"
	const line = `Zürich "年" C:\a\x1b[2J\r\u009b\x9b\x7f\u202e\u2028`
	if Plain(text) != line+`\t\r\n` || Lines(text) != line+"\t\r\n" {
		t.Errorf("got %s and %s", Plain(text), Lines(text))
	}
}

func drivesTerminal(text string) bool {
	return !utf8.ValidString(text) || strings.ContainsFunc(text, func(char rune) bool { return unicode.In(char, unicode.Cc, unicode.Bidi_Control) })
}

var oddText = rapid.StringOf(rapid.RuneFrom([]rune("a\"\\\U000e0041"), unicode.Cc, unicode.Bidi_Control, unicode.Han))

func TestAWriterIsSafeWhereverItsTextIsCut(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := strings.NewReplacer("\n", "\xc2", "\t", "\x9b").Replace(oddText.Draw(t, "text")) + "."
		var got strings.Builder
		writer := Writer{To: &got}
		for rest := text; rest != ""; {
			size := rapid.IntRange(1, len(rest)).Draw(t, "size")
			if written, err := writer.Write([]byte(rest[:size])); written != size || err != nil {
				t.Fatalf("wrote %d of %d: %v", written, size, err)
			}
			rest = rest[size:]
		}
		if got.String() != Plain(text) || drivesTerminal(got.String()) {
			t.Errorf("got %q, want %q", &got, Plain(text))
		}
	})
}

func TestSafeJSONKeepsItsValues(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := oddText.Draw(t, "text")
		encoded, _ := json.Marshal(text)
		safe, decoded := JSON(string(encoded)), ""
		if err := json.Unmarshal([]byte(safe), &decoded); err != nil || decoded != text || drivesTerminal(safe) {
			t.Errorf("got %q from %q: %v", decoded, safe, err)
		}
	})
}
