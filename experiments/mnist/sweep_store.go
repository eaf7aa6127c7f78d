package main

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/experiments/internal/report"
)

const sweepFormat = 1

// A sweepStore keeps one file for each finished run, named by a hash of everything that the run
// depends on. So a sweep finds exactly the runs with its own settings, whatever else is there.
type sweepStore struct {
	dir      string
	dataHash string
}

type sweepRecord struct {
	Version      int      `json:"version"`
	Settings     string   `json:"settings_sha256"`
	Run          string   `json:"run"`
	Simulated    bool     `json:"simulated"`
	TestAccuracy *float64 `json:"test_accuracy"`
}

func newSweepStore(out string, records, test *dataset.Set) sweepStore {
	return sweepStore{filepath.Join(out, "runs"), records.SHA256() + test.SHA256()}
}

func (s sweepStore) locate(run *learningRun) (settings, path string) {
	identity := fmt.Appendf(nil, "task %x data %s split %s shards %d engine %s simulated %t",
		run.task.Hash(), s.dataHash, run.flags.Split, run.flags.Shards, run.flags.Engine, run.simulated)
	settings = fmt.Sprintf("%x", sha256.Sum256(identity))
	return settings, filepath.Join(s.dir, settings[:16]+".json")
}

func (s sweepStore) load(run *learningRun) (accuracy float64, found bool, err error) {
	settings, path := s.locate(run)
	content, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return 0, false, nil
	} else if err != nil {
		return 0, false, err
	}
	var record sweepRecord
	switch err := json.Unmarshal(content, &record); {
	case record.Version > sweepFormat:
		return 0, false, fmt.Errorf("%s has format %d and this release reads %d; upgrade, or choose another folder with --out", path, record.Version, sweepFormat)
	case err != nil || record.Version != sweepFormat || record.Settings != settings ||
		record.TestAccuracy == nil || *record.TestAccuracy < 0 || *record.TestAccuracy > 1:
		return 0, false, fmt.Errorf("%s is damaged; delete it, and the sweep repeats that run", path)
	}
	return *record.TestAccuracy, true, nil
}

func (s sweepStore) save(run *learningRun, name string, accuracy float64) error {
	settings, path := s.locate(run)
	content, err := json.MarshalIndent(sweepRecord{sweepFormat, settings, name, run.simulated, &accuracy}, "", "  ")
	if err != nil {
		return err
	}
	if err := os.MkdirAll(s.dir, 0o755); err != nil {
		return err
	}
	return report.WriteFile(path, append(content, '\n'))
}
