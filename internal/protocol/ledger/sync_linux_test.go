package ledger

import (
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"testing"

	"golang.org/x/sys/unix"
)

// /dev/null takes every write and refuses to sync, so only a save that syncs fails.
func TestInvariant4ASaveReturnsOnlyOnceItHasSynced(t *testing.T) {
	dir := t.TempDir()
	book, _, err := Open[int](dir, owner, nil)
	must(t, err)
	defer func() { _ = book.Close() }()
	for save := range saves { // after which the file need not grow
		must(t, book.Save(save, nil))
	}
	target, err := os.Stat(filepath.Join(dir, File))
	must(t, err)
	null, err := os.OpenFile(os.DevNull, os.O_WRONLY, 0)
	must(t, err)
	defer func() { _ = null.Close() }()
	entries, err := os.ReadDir("/proc/self/fd")
	must(t, err)
	for _, entry := range entries {
		if info, err := os.Stat(filepath.Join("/proc/self/fd", entry.Name())); err == nil && os.SameFile(info, target) {
			descriptor, err := strconv.Atoi(entry.Name())
			must(t, err)
			must(t, unix.Dup3(int(null.Fd()), descriptor, unix.O_CLOEXEC))
		}
	}
	if err := book.Save(saves, nil); !errors.Is(err, unix.EINVAL) {
		t.Errorf("a save that could not sync returned %v", err)
	}
}
