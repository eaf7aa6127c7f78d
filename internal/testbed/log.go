package testbed

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
)

// A Log collects the lines of all parties.
type Log struct {
	mutex sync.Mutex
	text  strings.Builder
}

func (l *Log) Write(line []byte) (int, error) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return l.text.Write(line)
}

func (l *Log) String() string {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return l.text.String()
}

// Count returns the number of lines that hold all the parts.
func (l *Log) Count(parts ...string) (count int) {
	for line := range strings.Lines(l.String()) {
		if hasAll(line, parts) {
			count++
		}
	}
	return count
}

// Await waits for a line that holds all the parts.
func (l *Log) Await(t testing.TB, parts ...string) {
	t.Helper()
	Eventually(t, fmt.Sprintf("a log line with %q", parts), func() bool { return l.Count(parts...) > 0 })
}

// WantError fails the test unless err holds all the parts.
func WantError(t testing.TB, err error, parts ...string) {
	t.Helper()
	if err == nil || !hasAll(err.Error(), parts) {
		t.Fatalf("got error %v, want one with %q", err, parts)
	}
}

func hasAll(text string, parts []string) bool {
	return !slices.ContainsFunc(parts, func(part string) bool { return !strings.Contains(text, part) })
}
