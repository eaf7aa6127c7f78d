package analysis

import (
	"errors"
	"fmt"
	"sync"
)

// A Maker returns the analysis of a task, or says what is wrong with the task.
type Maker func(Task) (Analysis, error)

var makers sync.Map // kind to Maker

// Register adds a kind of analysis, which task files can then name.
func Register(kind string, maker Maker) error {
	if kind == "" || maker == nil {
		return errors.New("analysis: a kind needs a name and a function that makes it")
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
		return nil, fmt.Errorf("this program has no analysis of kind %q; check the spelling, or run the program that registers it", kind)
	}
	return maker.(Maker)(task)
}
