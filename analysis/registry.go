package analysis

import (
	"errors"
	"fmt"
	"slices"
	"sync"
)

// A Maker returns the analysis of a task, or says what is wrong with the task.
type Maker func(Task) (Analysis, error)

// builtIn are the kinds that package training makes itself.
var builtIn = []string{"describe", "regress", "survival", "recalibrate"}

var makers sync.Map // kind to Maker

// Register adds a kind of analysis, which task files can then name.
func Register(kind string, maker Maker) error {
	if kind == "" || maker == nil {
		return errors.New("analysis: a kind needs a name and a function that makes it")
	}
	if slices.Contains(builtIn, kind) {
		return fmt.Errorf("analysis: kind %q is built in; choose another name", kind)
	}
	if _, taken := makers.LoadOrStore(kind, maker); taken {
		return fmt.Errorf("analysis: kind %q is already registered; choose another name", kind)
	}
	return nil
}

// New makes an analysis of a registered kind.
func New(kind string, task Task) (Analysis, error) {
	maker, known := makers.Load(kind)
	if !known {
		return nil, fmt.Errorf("this program has no analysis of kind %q; use one of %q, or run the program that registers it", kind, builtIn)
	}
	return maker.(Maker)(task)
}
