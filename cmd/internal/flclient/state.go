package flclient

import (
	"cmp"
	"os"
	"path/filepath"
	"strings"

	"github.com/coinfold/coinfold/internal/format/atomicfile"
)

// stateFlags say where a client keeps what it must remember.
type stateFlags struct {
	State string `placeholder:"DIR" help:"Folder for this task's count of uploads and its model (default: NAME.state beside NAME.key)."`
	Total string `placeholder:"DIR" help:"Folder for the total over all tasks on these records (default: NAME.total beside NAME.key)."`
}

func beside(key, extension string) string { return strings.TrimSuffix(key, ".key") + extension }

func (f stateFlags) stateDir(key string) string { return cmp.Or(f.State, beside(key, ".state")) }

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
