package setup

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/coinfold/coinfold/internal/protocol/ledger"
)

// Carry binds a stopped party's ledger to the amended task, in one transaction.
// convert changes the snapshot. Doing so twice is harmless.
func Carry[R any](a *Amendment, dir string, migrate ledger.Migration[R], convert func(*ledger.Snapshot[R]) error) (err error) {
	book, snapshot, err := ledger.Take(dir, a.To.Owner.Role, migrate)
	switch {
	case errors.Is(err, fs.ErrNotExist) && a.Joins:
		return nil
	case errors.Is(err, fs.ErrNotExist):
		return Wrong(fmt.Errorf("state folder %s holds no ledger; name the folder that %s ran with. A party that never ran needs only the new task file",
			dir, a.To.Describe(a.To.Self)))
	case errors.Is(err, ledger.ErrLocked):
		return fmt.Errorf("state folder %s: %w; stop that process, amend, and start it with the new task", dir, ledger.ErrLocked)
	case err != nil:
		return Opened(err)
	}
	defer func() { err = errors.Join(err, book.Close()) }()
	if snapshot == nil || snapshot.Owner == a.To.Owner {
		return nil
	}
	if snapshot.Owner.Task != a.From.TaskHash() {
		return Wrong(fmt.Errorf("state folder %s was last used with task %.12s, and the old task given is %.12s; amend from the file that it ran with",
			dir, snapshot.Owner.Task, a.From.TaskHash()))
	}
	if err := snapshot.Owner.Check(a.From.Owner); err != nil {
		return Wrong(ledger.Explain(dir, a.To.Owner.Role, err))
	}
	if err := convert(snapshot); err != nil {
		return fmt.Errorf("state folder %s: %w", dir, err)
	}
	book.HandOver(a.To.Owner)
	return book.Save(snapshot.Record, snapshot.Blobs)
}
