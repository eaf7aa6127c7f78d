package aggregator

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"time"

	"github.com/coinfold/coinfold/internal/format/atomicfile"
	"github.com/coinfold/coinfold/internal/protocol/ledger"
)

const (
	// statusFile lets other processes see a server whose ledger is locked. No count is ever taken from it.
	statusFile    = "status.json"
	statusVersion = 1
)

type storedStatus struct {
	Version int `json:"version"`
	Status
}

// show rewrites the status file if more than the time and the traffic has changed.
func (s *store) show(status Status) error {
	steady := status
	steady.Updated, steady.BytesSent = time.Time{}, 0
	shown, err := json.Marshal(steady)
	if err != nil || bytes.Equal(shown, s.shown) {
		return err
	}
	s.shown = shown
	text, err := json.Marshal(storedStatus{statusVersion, status})
	if err != nil {
		return err
	}
	return atomicfile.Write(filepath.Join(s.dir, statusFile), text, false)
}

// ReadStatus reports on the server that keeps its state in stateDir, whether
// it is running or not. It needs neither the task nor the key.
func ReadStatus(stateDir string) (Status, error) {
	status, err := readStatus(stateDir)
	if err == nil {
		status.FailedCheck, err = readFailedCheck(stateDir)
	}
	return status, err
}

func readStatus(stateDir string) (Status, error) {
	snapshot, err := ledger.Read[struct{ Status Status }](stateDir, ledger.AggregatorRole, nil)
	switch {
	case errors.Is(err, ledger.ErrLocked):
		status, err := readStatusFile(stateDir)
		status.Running = err == nil
		return status, err
	case errors.Is(err, fs.ErrNotExist), err == nil && snapshot == nil:
		return statusWithoutLedger(stateDir)
	case err != nil:
		return Status{}, err
	}
	return snapshot.Record.Status, nil
}

// statusWithoutLedger describes a server that stopped before it met its peers,
// which is when the ledger is first written.
func statusWithoutLedger(dir string) (Status, error) {
	shown, err := readStatusFile(dir)
	if err != nil {
		return Status{}, err
	}
	if shown.ReleasesCharged > 0 || shown.Epsilon != nil && *shown.Epsilon > 0 {
		cause := fmt.Sprintf("it is missing, though %s shows releases", statusFile)
		return Status{}, ledger.Explain(dir, ledger.AggregatorRole, ledger.Damaged(cause))
	}
	return Status{
		Name: shown.Name, Phase: PhaseStopped, ReleasesAllowed: shown.ReleasesAllowed,
		Spent: shown.Spent, EpsilonBudget: shown.EpsilonBudget, Updated: shown.Updated,
	}, nil
}

func readStatusFile(dir string) (Status, error) {
	text, err := atomicfile.Read(filepath.Join(dir, statusFile))
	if errors.Is(err, fs.ErrNotExist) {
		return Status{}, noState(dir)
	}
	var stored storedStatus
	if err == nil {
		err = json.Unmarshal(text, &stored)
	}
	if err == nil && stored.Version != statusVersion {
		err = fmt.Errorf("it is version %d and this program reads version %d", stored.Version, statusVersion)
	}
	if err != nil {
		return Status{}, fmt.Errorf("state folder %s: cannot read %s: %w", dir, statusFile, err)
	}
	return stored.Status, nil
}

func noState(dir string) error {
	return fmt.Errorf("state folder %s: no aggregator has kept its state here; name the folder that it was started with", dir)
}
