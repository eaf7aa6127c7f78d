package client

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"time"

	"github.com/coinfold/coinfold/internal/display"
	"github.com/coinfold/coinfold/internal/protocol/ledger"
	"github.com/coinfold/coinfold/internal/protocol/setup"
	"github.com/coinfold/coinfold/internal/protocol/wire"
)

// ErrOverTotal is the [ErrSettings] of a task that would pass Config.MaxEpsilon.
var ErrOverTotal = errors.New("over this client's limit")

const unlimited = 0

// An entry is one run of a task. Running the same task afresh spends it again.
type entry struct {
	Run     string
	Task    string // its latest hash
	Name    string
	Epsilon *float64
	Delta   float64
	Began   time.Time
}

type entries struct{ Runs []entry }

// runOfVersion1 is the same however often a state is migrated.
func runOfVersion1(last wire.Attempt) string { return fmt.Sprintf("%x-%d", last.Session, last.Number) }

// totals is a client's folder of entries, as one task sees it. Its ledger is
// locked only for a moment, within which a limit is checked and an entry made.
type totals struct {
	dir  string // empty if none is kept
	task *setup.Setup
}

func (t totals) entry(run string) entry {
	return entry{run, t.task.TaskHash(), t.task.Task.Name, t.task.Plan.SpentInFull().Epsilon, t.task.Task.Privacy.Delta, time.Now()}
}

func (t totals) listed(runs []entry) int {
	return slices.IndexFunc(runs, func(e entry) bool { return e.Task == t.task.TaskHash() })
}

func readEntries(dir string) ([]entry, error) {
	book, snapshot, err := ledger.Take[entries](dir, ledger.TotalRole, nil)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, setup.Opened(err)
	}
	if snapshot == nil {
		snapshot = new(ledger.Snapshot[entries])
	}
	return snapshot.Record.Runs, book.Close()
}

// preview returns the total as it stands, and refuses early a task that has not
// begun and cannot fit. One that is listed may be a run whose state was lost.
func (t totals) preview(limit float64) (*Total, error) {
	if t.dir == "" {
		return nil, nil
	}
	runs, err := readEntries(t.dir)
	if err == nil && t.listed(runs) < 0 {
		err = t.check(append(runs, t.entry("")), limit)
	}
	return sum(runs), err
}

// name returns what to call a run. One that every aggregator remembers goes on
// under the entry that it has.
func (t totals) name(remembered bool) (string, error) {
	if remembered && t.dir != "" {
		runs, err := readEntries(t.dir)
		if index := t.listed(runs); index >= 0 {
			return runs[index].Run, err
		}
	}
	return rand.Text(), nil
}

// enter adds a run's whole budget unless it is there already or passes the limit.
// It takes in the total that the run was last entered in, as under an earlier key.
func (t totals) enter(r *record, limit float64) (_ *Total, err error) {
	if t.dir == "" {
		return nil, nil
	}
	dir, err := filepath.Abs(t.dir)
	var earlier []entry
	if err == nil && r.TotalDir != "" && r.TotalDir != dir {
		earlier, err = readEntries(r.TotalDir)
	}
	if err != nil {
		return nil, err
	}
	book, snapshot, err := ledger.Open[entries](dir, ledger.Owner{Role: ledger.TotalRole}, nil)
	if err != nil {
		return nil, setup.Opened(err)
	}
	defer func() { err = errors.Join(err, book.Close()) }()
	var runs []entry
	if snapshot != nil {
		runs = snapshot.Record.Runs
	}
	for _, e := range append(earlier, t.entry(r.Run)) {
		if index := slices.IndexFunc(runs, func(known entry) bool { return known.Run == e.Run }); index < 0 {
			runs = append(runs, e)
		} else if e.Run == r.Run {
			runs[index].Task = e.Task
		}
	}
	if err := t.check(runs, limit); err != nil {
		return nil, err
	}
	r.TotalDir = dir
	return sum(runs), book.Save(entries{runs}, nil)
}

func (t totals) check(runs []entry, limit float64) error {
	switch total := sum(runs); {
	case limit == unlimited:
		return nil
	case total.Epsilon == nil:
		return setup.Wrong(fmt.Errorf("this task, or an earlier one in %s, gives no privacy guarantee, which is %w of epsilon %v", t.dir, ErrOverTotal, limit))
	case *total.Epsilon > limit:
		return setup.Wrong(fmt.Errorf("this task's epsilon of %s would bring the total in %s to %s, which is %w of %v",
			t.task.Plan.SpentInFull(), t.dir, display.Epsilon(total.Epsilon), ErrOverTotal, limit))
	}
	return nil
}

func sum(runs []entry) *Total {
	total := &Total{Tasks: len(runs), Epsilon: new(0.0)}
	for _, run := range runs {
		total.Delta = min(1, total.Delta+run.Delta)
		if run.Epsilon == nil {
			total.Epsilon = nil
		} else if total.Epsilon != nil {
			*total.Epsilon += *run.Epsilon
		}
	}
	return total
}

// String returns ε rounded up, δ and the number of tasks.
func (t Total) String() string {
	tasks := "tasks"
	if t.Tasks == 1 {
		tasks = "task"
	}
	return fmt.Sprintf("%s (delta %.3g) over %d %s", display.Epsilon(t.Epsilon), t.Delta, t.Tasks, tasks)
}
