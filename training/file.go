package training

import (
	"crypto/sha256"
	"fmt"
	"path/filepath"

	"github.com/pelletier/go-toml/v2"

	"github.com/coinfold/coinfold/internal/task"
)

const fileHeading = `# A Coinfold task. Every aggregator and client needs a copy with the same
# values; comments and layout may differ. docs/task-file.md lists every key.

`

// Load reads a task file, as [Parse] does.
func Load(path string) (*Task, error) {
	data, err := task.ReadAtMost(path, task.MaxFileSize+1)
	if err != nil {
		return nil, fmt.Errorf("task file: %w", err)
	}
	t, err := parse(data, filepath.Dir(path))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return t, nil
}

// Parse reads a task in TOML and checks it with [Task.Validate]. An unknown key
// is an error that gives its line.
func Parse(data []byte) (*Task, error) { return parse(data, "") }

func parse(data []byte, dir string) (*Task, error) {
	t, err := decode(data)
	if err != nil {
		return nil, err
	}
	t.Dir = dir
	if err := t.Validate(); err != nil {
		return nil, err
	}
	return t, nil
}

func decode(data []byte) (*Task, error) {
	t := optionalDefaults()
	err := task.Decode(data, t)
	// The keys of a later version are not misspelt.
	if t.Version > Version {
		return nil, t.checkVersion()
	}
	if err != nil {
		return nil, err
	}
	t.dropStatedDefaults()
	t.Data.Person = t.personColumn()
	return t, nil
}

// Hash identifies the task's values, however its file is laid out. Values that
// are zero are left out, so a key added by a later version changes no hash.
func (t *Task) Hash() [sha256.Size]byte { return task.Hash(t) }

// Marshal writes the task as a commented file that [Parse] reads back.
func (t *Task) Marshal() ([]byte, error) {
	body, err := toml.Marshal(t)
	if err != nil {
		return nil, fmt.Errorf("writing the task: %w", err)
	}
	return append([]byte(fileHeading), body...), nil
}
