// Package progress shows how far an experiment is and how long it has left:
// as a bar on a terminal, and as plain lines anywhere else.
package progress

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"golang.org/x/term"

	"github.com/coinfold/coinfold/internal/display"
)

const (
	barCells = 20
	// Redrawing faster than this only costs time; logging faster only fills the log.
	barInterval  = 50 * time.Millisecond
	lineInterval = time.Second
	clearLine    = "\r\x1b[K"
)

// A Meter counts steps of equal cost. It is safe for concurrent use.
type Meter struct {
	out     io.Writer
	unit    string
	total   int
	columns func() int // nil when out is not a terminal

	mutex   sync.Mutex
	done    int
	skipped int
	status  string
	started time.Time
	shown   time.Time
	drawn   bool
}

// New starts a meter of total steps. unit names one step, such as "round".
func New(out io.Writer, unit string, total int) *Meter {
	if escaping, ok := out.(*display.Writer); ok {
		out = escaping.To // a bar is redrawn by control characters
	}
	meter := &Meter{out: out, unit: unit, total: total, started: time.Now()}
	if file, ok := out.(*os.File); ok && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb" {
		meter.columns = func() int {
			if width, _, err := term.GetSize(int(file.Fd())); err == nil && width > 0 {
				return width
			}
			return 80
		}
		meter.show()
	}
	return meter
}

// Skip counts steps that an earlier run did. They do not enter the estimate of the time left.
func (m *Meter) Skip(steps int) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.done += steps
	m.skipped += steps
}

// Step counts one step and shows status beside the count.
func (m *Meter) Step(status string) { m.Add(1, status) }

// Add counts several steps and shows status beside the count.
func (m *Meter) Add(steps int, status string) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.done += steps
	m.status = status
	interval := lineInterval
	if m.columns != nil {
		interval = barInterval
	}
	if m.done >= m.total || time.Since(m.shown) >= interval {
		m.show()
	}
}

// Note prints a line that stays on the screen, above the bar.
func (m *Meter) Note(line string) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	if !m.drawn {
		fmt.Fprintln(m.out, line)
		return
	}
	fmt.Fprintln(m.out, clearLine+line)
	m.show()
}

// Close ends the bar's line. Further calls do nothing.
func (m *Meter) Close() {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	if m.drawn {
		fmt.Fprintln(m.out)
		m.drawn = false
	}
}

func (m *Meter) show() {
	m.shown = time.Now()
	fields := []string{fmt.Sprintf("%s %d/%d", m.unit, m.done, m.total)}
	for _, field := range []string{m.status, m.timing()} {
		if field != "" {
			fields = append(fields, field)
		}
	}
	text := strings.Join(fields, "  ")
	if m.columns == nil {
		fmt.Fprintln(m.out, text)
		return
	}
	fmt.Fprint(m.out, clearLine+m.withBar([]rune(text)))
	m.drawn = true
}

// withBar keeps within one row, since a line that wraps cannot be redrawn. The bar gives way first.
func (m *Meter) withBar(text []rune) string {
	room := m.columns() - 1
	cells := min(barCells, room-len(text)-1)
	if cells < 1 {
		return string(text[:min(len(text), max(room, 0))])
	}
	filled := min(cells, cells*m.done/max(m.total, 1))
	return strings.Repeat("█", filled) + strings.Repeat("░", cells-filled) + " " + string(text)
}

func (m *Meter) timing() string {
	elapsed := time.Since(m.started)
	switch timed := m.done - m.skipped; {
	case m.done >= m.total:
		return "took " + elapsed.Round(time.Second).String()
	case timed <= 0:
		return ""
	default:
		left := time.Duration(float64(elapsed) / float64(timed) * float64(m.total-m.done))
		return left.Round(time.Second).String() + " left"
	}
}
