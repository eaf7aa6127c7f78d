package aggregator

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/coinfold/coinfold/internal/format/atomicfile"
	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/setup"
)

// failedCheckFile is apart from the ledger, so that no backup of that clears it.
const (
	failedCheckFile    = "failed-check.json"
	failedCheckVersion = 1
)

// A FailedCheck says that one of two aggregators broke the protocol while noise
// was drawn under honest-majority. It is the error of [Run] and [Finish] from then
// until [ClearFailedCheck], and matches [ErrSettings], since a restart cannot mend it.
type FailedCheck struct {
	// Accused is the aggregator whose message failed, and Witness the one whose
	// own part it was checked against. Either may be the liar.
	Accused string `json:"accused"`
	Witness string `json:"witness"`
	// What is "proof", "challenge", "share" or "verdict".
	What string    `json:"what"`
	Time time.Time `json:"time"`
}

func (f *FailedCheck) Error() string {
	return fmt.Sprintf("the %s of aggregator %q failed its check against aggregator %q at %s; either of the two may be the liar, or have a faulty machine",
		f.What, f.Accused, f.Witness, f.Time.Format(time.RFC3339))
}

type storedFailedCheck struct {
	Version int `json:"version"`
	FailedCheck
}

// ClearFailedCheck lets the aggregator of a state folder run again, and returns
// what had stopped it, or nil if nothing had. A record that cannot be read is an
// error, and stays.
func ClearFailedCheck(stateDir string) (*FailedCheck, error) {
	status, err := ReadStatus(stateDir)
	if err != nil || status.FailedCheck == nil {
		return nil, err
	}
	return status.FailedCheck, os.Remove(filepath.Join(stateDir, failedCheckFile))
}

func readFailedCheck(dir string) (*FailedCheck, error) {
	var stored storedFailedCheck
	text, err := atomicfile.Read(filepath.Join(dir, failedCheckFile))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err == nil {
		err = json.Unmarshal(text, &stored)
	}
	if err == nil && stored.Version != failedCheckVersion {
		err = fmt.Errorf("it is version %d and this program reads version %d", stored.Version, failedCheckVersion)
	}
	if err != nil {
		return nil, fmt.Errorf("state folder %s: cannot read %s: %w. It records that an aggregator may have cheated; remove it once the operators agree to go on",
			dir, failedCheckFile, err)
	}
	return &stored.FailedCheck, nil
}

// refuseAfterFailedCheck keeps a restart from giving a cheater another try.
func refuseAfterFailedCheck(dir string) error {
	failed, err := readFailedCheck(dir)
	if failed != nil {
		err = stoppedBy(failed, dir)
	}
	if err != nil {
		return setup.Wrong(err)
	}
	return nil
}

func stoppedBy(failed *FailedCheck, dir string) error {
	return fmt.Errorf("%w. The noise in stock was discarded, and no privacy was lost. State folder %s keeps this aggregator stopped until the failed check is cleared", failed, dir)
}

// lookForCheater records a failed check in the noise being drawn, and says whether
// there has been one. It does not wait for the draw to report it: a cheater can
// arrange that the draw ends of another cause, or not at all.
func (s *server) lookForCheater() bool {
	if s.caught != nil || s.noise == nil || s.noise.supply.Load() == nil {
		return s.caught != nil
	}
	found := s.noise.supply.Load().Caught()
	if found == nil {
		return false
	}
	name := func(index int) string { return s.setup.Name(round.Party{Aggregator: true, Index: index}) }
	s.caught = &FailedCheck{name(found.Accused), name(found.Witness), found.What, time.Now().UTC().Truncate(time.Second)}
	s.log.Error("a check failed, so this aggregator stops", "reason", s.caught)
	text, err := json.Marshal(storedFailedCheck{failedCheckVersion, *s.caught})
	if err == nil {
		err = atomicfile.Write(filepath.Join(s.config.StateDir, failedCheckFile), text, true)
	}
	if err != nil {
		s.log.Error("cannot record the failed check, so a restart will not know of it", "error", err)
	}
	return true
}

// tellOfFailedCheck puts the reason in the log of every other party.
func (s *server) tellOfFailedCheck() {
	var refusals sync.WaitGroup
	for _, c := range slices.Concat(s.peers, s.clients) {
		if c != nil {
			refusals.Go(func() { c.refuse(errors.New("it has stopped, because " + s.caught.Error())) })
		}
	}
	refusals.Wait()
}
