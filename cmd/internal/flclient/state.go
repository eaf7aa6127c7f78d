package flclient

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/coinfold/coinfold/internal/format/atomicfile"
	"github.com/coinfold/coinfold/internal/protocol/ledger"
	"github.com/coinfold/coinfold/training"
)

// stateFlags say where a client keeps what it must remember.
type stateFlags struct {
	State string `placeholder:"DIR" help:"Folder for this task's count of uploads and its model (default: NAME.state beside NAME.key)."`
	Total string `placeholder:"DIR" help:"Folder for the total over all tasks on these records (default: NAME.total beside NAME.key)."`
}

func beside(key, extension string) string { return strings.TrimSuffix(key, ".key") + extension }

func (f stateFlags) stateDir(key string) string { return cmp.Or(f.State, beside(key, ".state")) }

// hasBegun reports whether a run of this task has saved its state, which in every version it first does
// when it uploads. A folder that is in use is that of a run which got past its data.
func hasBegun(stateDir string, task *training.Task) bool {
	saved, err := ledger.Read[json.RawMessage](stateDir, ledger.ClientRole, nil)
	return errors.Is(err, ledger.ErrLocked) || saved != nil && saved.Owner.Task == fmt.Sprintf("%x", task.Hash())
}

// totalDir falls back to the state folder, where a total does not outlast the
// task, if the key lies where nothing can be written, as a service's secrets do.
func (f stateFlags) totalDir(key string) (dir string, lasting bool) {
	if f.Total != "" {
		return f.Total, true
	}
	dir = beside(key, ".total")
	if target, err := filepath.EvalSymlinks(key); err == nil {
		dir = beside(target, ".total")
	}
	if _, err := os.Stat(dir); err == nil {
		return dir, true
	}
	if draft, err := atomicfile.Draft(dir, nil, false); err == nil {
		_ = os.Remove(draft)
		return dir, true
	}
	return filepath.Join(f.stateDir(key), "total"), false
}
