// Package demo writes a federation that runs on loopback, for flagg init and flagg new.
package demo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strconv"

	"golang.org/x/sync/errgroup"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/format/keyfile"
	"github.com/coinfold/coinfold/training"
)

// A Folder holds a federation.
type Folder string

// TestSet names the held-out records for [Folder.Data].
const TestSet = "test"

// Aggregator names aggregator i's files.
func Aggregator(i int) string { return fmt.Sprintf("aggregator-%d", i) }

// Client names client i's files.
func Client(i int) string { return fmt.Sprintf("client-%d", i) }

// Task is the path of the task file.
func (f Folder) Task() string { return f.path("task.toml") }

// Key is the path of a party's private key.
func (f Folder) Key(party string) string { return f.path("keys", party+".key") }

// Data is the path of a client's records, or of the [TestSet].
func (f Folder) Data(party string) string { return f.path("data", party) }

// State is the path of a party's state folder.
func (f Folder) State(party string) string { return f.path("state", party) }

func (f Folder) path(names ...string) string {
	return filepath.Join(append([]string{string(f)}, names...)...)
}

func (f Folder) entries() []string {
	return []string{f.Task(), f.path("keys"), f.path("data"), f.path("state")}
}

// CheckUnused fails if the folder holds anything of the names that a federation takes.
func (f Folder) CheckUnused() error { return checkUnused(f.entries()) }

func checkUnused(paths []string) error {
	for _, path := range paths {
		if _, err := os.Lstat(path); err == nil {
			return fmt.Errorf("%s already exists, and nothing is overwritten; choose another folder", path)
		}
	}
	return nil
}

// Write gives the task's parties keys, addresses from firstPort up and one share
// of the records each, and writes it all. A failure leaves none of it behind.
func (f Folder) Write(ctx context.Context, task *training.Task, firstPort int, shares []*dataset.Set, test *dataset.Set) error {
	return f.create(f.entries(), func() error {
		if err := f.writeData(ctx, task, shares, test); err != nil {
			return err
		}
		return f.writeWithKeys(ctx, task, firstPort, (*training.Task).Marshal)
	})
}

// WriteTrial is Write without records, and with the task's text left to the caller.
func (f Folder) WriteTrial(ctx context.Context, task *training.Task, firstPort int, marshal func(*training.Task) ([]byte, error)) error {
	return f.create([]string{f.Task(), f.path("keys")}, func() error { return f.writeWithKeys(ctx, task, firstPort, marshal) })
}

// WriteTask writes only the task's text.
func (f Folder) WriteTask(text []byte) error {
	if err := cmp.Or(checkUnused([]string{f.Task()}), os.MkdirAll(string(f), 0o755)); err != nil {
		return err
	}
	return os.WriteFile(f.Task(), text, 0o644)
}

// ModelFile is the name of the model that a task validates. It is not that of a study's
// result, which may be written to the same folder.
const ModelFile = "validated.safetensors"

// WithModel writes the model that a task validates, if there is one, and then has write do the rest.
func (f Folder) WithModel(model []byte, write func() error) error {
	if model == nil {
		return write()
	}
	path := f.path(ModelFile)
	if err := cmp.Or(checkUnused([]string{f.Task(), path}), os.MkdirAll(string(f), 0o755)); err != nil {
		return err
	}
	err := os.WriteFile(path, model, 0o644)
	if err == nil {
		err = write()
	}
	if err != nil {
		return errors.Join(err, os.RemoveAll(path))
	}
	return nil
}

// create has write make the entries, and removes them if it fails.
func (f Folder) create(entries []string, write func() error) error {
	if err := checkUnused(entries); err != nil {
		return err
	}
	if err := os.MkdirAll(string(f), 0o755); err != nil {
		return err
	}
	// Making keys/ is exclusive, so of two commands at once only one goes on to write or clean up.
	if err := os.Mkdir(f.path("keys"), 0o700); err != nil {
		return err
	}
	err := write()
	if err != nil {
		for _, path := range entries {
			err = errors.Join(err, os.RemoveAll(path))
		}
	}
	return err
}

// inParallel runs the jobs on all cores, until one fails.
func inParallel(ctx context.Context, jobs []func() error) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for _, job := range jobs {
		group.Go(func() error {
			if err := ctx.Err(); err != nil {
				return err
			}
			return job()
		})
	}
	return group.Wait()
}

func (f Folder) writeData(ctx context.Context, task *training.Task, shares []*dataset.Set, test *dataset.Set) error {
	jobs := []func() error{func() error { return dataset.WriteIDX(f.Data(TestSet), test) }}
	for i, share := range shares {
		task.Clients[i].Records = share.Len()
		jobs = append(jobs, func() error { return dataset.WriteIDX(f.Data(Client(i)), share) })
	}
	return inParallel(ctx, jobs)
}

func (f Folder) writeWithKeys(ctx context.Context, task *training.Task, firstPort int, marshal func(*training.Task) ([]byte, error)) error {
	var jobs []func() error
	for i := range task.Aggregators {
		task.Aggregators[i].Address = net.JoinHostPort("127.0.0.1", strconv.Itoa(firstPort+i))
		jobs = append(jobs, func() error { return f.writeKey(Aggregator(i), &task.Aggregators[i].Key) })
	}
	for i := range task.Clients {
		jobs = append(jobs, func() error { return f.writeKey(Client(i), &task.Clients[i].Key) })
	}
	if err := inParallel(ctx, jobs); err != nil {
		return err
	}
	if err := task.Validate(); err != nil {
		return err
	}
	text, err := marshal(task)
	if err != nil {
		return err
	}
	return f.WriteTask(text)
}

func (f Folder) writeKey(party string, public *training.PublicKey) error {
	key, err := keyfile.Create(f.Key(party))
	copy(public[:], key)
	return err
}
