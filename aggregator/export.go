package aggregator

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/coinfold/coinfold/internal/format/atomicfile"
	"github.com/coinfold/coinfold/internal/protocol/ledger"
	"github.com/coinfold/coinfold/internal/protocol/migrate"
	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/setup"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/training"
)

const (
	// copyFile lets other processes read the model of a server whose ledger is
	// locked: a heading, a line of JSON, the checkpoint and a CRC-32. No server reads it.
	copyFile       = "checkpoint.copy"
	copyHeading    = "coinfold checkpoint copy 2\n"
	oldCopyHeading = "coinfold checkpoint copy 1\n"
	// Copying takes at most one part in so many of a server's time.
	copyShare = 10

	// A server that is starting or stopping holds its lock for a moment with no copy.
	copyPatience = 5 * time.Second
	pollInterval = 100 * time.Millisecond
)

// standing is how far a ledger has come.
type standing struct {
	Owner            ledger.Owner
	Charged, Applied wire.Counts
	Ending, Finished bool
	Bare             bool `json:",omitempty"` // only in a copy of version 1

	checkpoint []byte
	running    bool
}

func standingOf(state round.State) standing {
	return standing{Charged: state.Charged, Applied: state.Applied, Finished: state.Finished, Ending: state.Ending, checkpoint: state.Checkpoint}
}

// Export returns the latest model in a state folder, whether its server is
// running or not, and the bytes of a model file. It changes nothing, and costs
// no privacy: the model follows from what was released.
func Export(task *training.Task, stateDir string) (Result, []byte, error) {
	if task == nil {
		return Result{}, nil, setup.Wrong(errors.New("export: no task"))
	}
	place, err := setup.ForTask(task)
	if err != nil {
		return Result{}, nil, setup.Wrong(err)
	}
	now, err := readStanding(stateDir, place.Steps)
	if err != nil {
		return Result{}, nil, err
	}
	if now.Owner.Task != place.TaskHash() {
		return Result{}, nil, setup.Wrong(fmt.Errorf("state folder %s: it %w (hash %.12s, not %.12s); give the task file that it runs with",
			stateDir, ledger.ErrOtherTask, now.Owner.Task, place.TaskHash()))
	}
	return resultOf(place, now)
}

func resultOf(place *setup.Setup, now standing) (Result, []byte, error) {
	final, err := place.Rule.Final(now.checkpoint)
	if err != nil {
		return Result{}, nil, err
	}
	model, err := place.Model(final)
	if err != nil {
		return Result{}, nil, err
	}
	result := Result{
		Rounds:          place.Rounds(now.Applied),
		ReleasesCharged: place.Rounds(now.Charged),
		Spent:           place.Spent(now.Charged),
		Weights:         model.Weights,
		ModelSHA256:     model.SHA256,
		Study:           model.Result,
		Finished:        now.Finished,
	}
	if now.Finished && now.Ending {
		result.Lost, result.Skipped = place.Missing(now.Applied, now.Charged)
	} else if now.Finished { // nobody asked for it, so it was a fault
		result.Lost, _ = place.Missing(now.Applied, place.Params.Budget())
	}
	return result, model.File, nil
}

func readStanding(dir string, task migrate.Task) (standing, error) {
	for began := time.Now(); ; time.Sleep(pollInterval) {
		snapshot, err := ledger.Read(dir, ledger.AggregatorRole, migration(task))
		switch {
		case errors.Is(err, ledger.ErrLocked):
			now, err := readCopy(filepath.Join(dir, copyFile), task)
			if err == nil {
				return now, nil
			} else if time.Since(began) > copyPatience {
				return now, fmt.Errorf("state folder %s is in use, and its copy of the model cannot be read (%w); stop the server and try again", dir, err)
			}
		case errors.Is(err, fs.ErrNotExist), err == nil && snapshot == nil:
			if _, err := statusWithoutLedger(dir); err != nil {
				return standing{}, err
			}
			return standing{}, fmt.Errorf("state folder %s: the task has not begun here, since this aggregator never met the others", dir)
		case err != nil:
			return standing{}, setup.Opened(err)
		default:
			state, err := stateOf(snapshot)
			now := standingOf(state)
			now.Owner = snapshot.Owner
			return now, err
		}
	}
}

func readCopy(path string, task migrate.Task) (now standing, err error) {
	stored, err := atomicfile.Read(path)
	if err != nil {
		return now, err
	}
	end := len(stored) - crc32.Size
	if end < 0 || crc32.ChecksumIEEE(stored[:end]) != binary.LittleEndian.Uint32(stored[end:]) {
		return now, errors.New("it fails its checksum")
	}
	rest, known := bytes.CutPrefix(stored[:end], []byte(copyHeading))
	rest, old := bytes.CutPrefix(rest, []byte(oldCopyHeading))
	if !known && !old {
		return now, errors.New("another version of Coinfold wrote it")
	}
	line, checkpoint, _ := bytes.Cut(rest, []byte("\n"))
	now.checkpoint, now.running = checkpoint, true
	if err = json.Unmarshal(line, &now); old {
		now.Charged, now.Applied, now.checkpoint = task.Counts(now.Charged), task.Counts(now.Applied), migrate.Mark(checkpoint, now.Bare)
	}
	return now, err
}

// checkpointCopy is what a store last wrote to the copyFile.
type checkpointCopy struct {
	line []byte
	next time.Time
}

// updateCopy brings the copy up to the ledger, unless it did so too recently.
func (s *store) updateCopy() error {
	began := time.Now()
	now := standingOf(s.record.State)
	now.Owner = s.setup.Owner
	line, err := json.Marshal(now)
	if err != nil || bytes.Equal(line, s.copied.line) || began.Before(s.copied.next) && !now.Finished {
		return err
	}
	text := slices.Concat([]byte(copyHeading), line, []byte("\n"), now.checkpoint)
	err = atomicfile.Write(filepath.Join(s.dir, copyFile), binary.LittleEndian.AppendUint32(text, crc32.ChecksumIEEE(text)), false)
	s.copied = checkpointCopy{line, began.Add(copyShare * time.Since(began))}
	if err != nil {
		s.removeCopy() // better none than one that shows too little spent
	}
	return err
}

func (s *store) removeCopy() { _ = os.Remove(filepath.Join(s.dir, copyFile)) }
