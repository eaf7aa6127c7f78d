package cli

import (
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"strings"
)

// Output is where a command writes: its result to Stdout, progress and logs to Stderr.
type Output struct {
	Stdout, Stderr io.Writer
	JSON           bool // --json was given
}

// Result prints the command's result: value as one JSON object under --json,
// and otherwise text.
func (o *Output) Result(value any, text string) error {
	if o.JSON {
		encoder := json.NewEncoder(o.Stdout)
		encoder.SetEscapeHTML(false)
		return encoder.Encode(value)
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
		width = max(width, len([]rune(labelsAndValues[i])))
	}
	var text strings.Builder
	for i := 0; i+1 < len(labelsAndValues); i += 2 {
		fmt.Fprintf(&text, "%-*s  %s\n", width, labelsAndValues[i], labelsAndValues[i+1])
	}
	return text.String()
}
