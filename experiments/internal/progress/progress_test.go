package progress

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"
	"unicode/utf8"
)

func TestPlainLinesEstimateFromThisRunsSteps(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		meter := New(&out, "run", 10)
		meter.Skip(6)
		time.Sleep(30 * time.Second)
		meter.Step("first")
		meter.Step("too soon to show")
		meter.Add(2, "last")
		meter.Close()
		if want := "run 7/10  first  1m30s left\nrun 10/10  last  took 30s\n"; out.String() != want {
			t.Errorf("got %q, want %q", out.String(), want)
		}
	})
}

func TestBarNeverWraps(t *testing.T) {
	for columns := 1; columns < 100; columns++ {
		var out strings.Builder
		meter := New(&out, "round", 2)
		meter.columns = func() int { return columns }
		meter.Step("accuracy 97.0%  ε 2.99")
		line := strings.TrimPrefix(out.String(), clearLine)
		if utf8.RuneCountInString(line) >= columns {
			t.Errorf("%q overflows %d columns", line, columns)
		}
		if half := strings.Repeat("█", barCells/2) + "░"; columns >= 80 && !strings.HasPrefix(line, half) {
			t.Errorf("%q does not start with a half-full bar", line)
		}
	}
}
