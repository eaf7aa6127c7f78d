package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"os"
	"strings"

	"golang.org/x/term"

	"github.com/coinfold/coinfold/internal/display"
)

// Output is where a command writes: its result to Stdout, progress and logs to Stderr.
// Text from a file or a party could drive a terminal, so control characters are spelled out
// in both. Only what a command itself writes to a Stdout that is no terminal stays exact.
type Output struct {
	Stdout, Stderr io.Writer
	JSON           bool // --json was given
}

func escapeForTerminal(stdout io.Writer) io.Writer {
	if file, ok := stdout.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		return &display.Writer{To: stdout}
	}
	return stdout
}

// Result prints the command's result: value as one JSON object under --json,
// and otherwise text.
func (o *Output) Result(value any, text string) error {
	if o.JSON {
		var encoded strings.Builder
		encoder := json.NewEncoder(&encoded)
		encoder.SetEscapeHTML(false)
		if err := encoder.Encode(value); err != nil {
			return err
		}
		text = display.JSON(encoded.String())
	} else {
		text = display.Lines(text)
	}
	_, err := fmt.Fprintln(o.Stdout, strings.TrimRight(text, "\n"))
	return err
}

// Logger writes one line an event to Stderr.
func (o *Output) Logger(level slog.Level) *slog.Logger {
	return slog.New(slog.NewTextHandler(o.Stderr, &slog.HandlerOptions{Level: level}))
}

// Table aligns alternating labels and values, one pair a line.
func Table(labelsAndValues ...string) string {
	width := 0
	for i := 0; i < len(labelsAndValues); i += 2 {
		width = max(width, len([]rune(display.Plain(labelsAndValues[i]))))
	}
	var text strings.Builder
	for i := 0; i+1 < len(labelsAndValues); i += 2 {
		fmt.Fprintf(&text, "%-*s  %s\n", width, display.Plain(labelsAndValues[i]), display.Plain(labelsAndValues[i+1]))
	}
	return text.String()
}
