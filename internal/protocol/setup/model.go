package setup

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"log/slog"
	"os"
	"slices"
	"strings"

	"github.com/coinfold/coinfold/internal/format/atomicfile"
	"github.com/coinfold/coinfold/internal/protocol/migrate"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/update/step"
	"github.com/coinfold/coinfold/study"
)

// A Model is a task's result and its file, which has the same bytes at every party.
type Model struct {
	*study.Result
	File   []byte
	SHA256 string
}

// Model reads what [round.Rule.Final] returned.
func (s *Setup) Model(marked []byte) (model Model, err error) {
	final, bare := migrate.Unmark(marked)
	if model.Result, err = s.Plan.Result(final); err != nil {
		return model, err
	}
	if bare && len(s.Params.Stages) == 1 && model.Network != nil && len(model.Inputs) == 0 { // no other task can be of version 1
		model.File, err = s.Plan.Encode(model.Weights)
	} else {
		model.File, err = model.Encode()
	}
	model.SHA256 = hashOf(model.File)
	return model, err
}

func hashOf(file []byte) string {
	hash := sha256.Sum256(file)
	return hex.EncodeToString(hash[:])
}

// Save writes the model's file, and returns the hash of what is at path. A file that an
// earlier version wrote for the same run stays, since its hash may have been published,
// although this version draws better figures from the same releases.
func (m Model) Save(path string) (hash string, err error) {
	if hash, stored := m.StoredAt(path); stored {
		return hash, nil
	}
	return m.SHA256, atomicfile.Write(path, m.File, true)
}

// StoredAt returns the hash of the file at path if that is of the same run, and otherwise the model's own.
func (m Model) StoredAt(path string) (hash string, stored bool) {
	if file, err := os.ReadFile(path); err == nil {
		if earlier, err := study.Decode(file); err == nil && m.sameRun(earlier) {
			return hashOf(file), true
		}
	}
	return m.SHA256, false
}

// sameRun goes by the noisy counts of records, which no other run repeats, and by all that is not a figure.
func (m Model) sameRun(other *study.Result) bool {
	counts := func(r *study.Result) (counts [2]float64) {
		if r.Statistics != nil {
			counts[0] = r.Statistics.Records
		}
		if r.Holdout != nil {
			counts[1] = r.Holdout.Records
		}
		return counts
	}
	withoutFigures := func(r study.Result) string {
		r.Statistics, r.Holdout, r.Regression, r.Survival, r.Cautions = nil, nil, nil, nil, nil
		// Encode chooses the version.
		r.Version = 0
		description, _ := json.Marshal(r) // both have been encoded before
		return string(description)
	}
	return m.Task.Epsilon != nil && withoutFigures(*other) == withoutFigures(*m.Result) && slices.Equal(other.Weights, m.Weights) &&
		counts(other) == counts(m.Result) && counts(other) != [2]float64{}
}

// Rounds returns training's count.
func (s *Setup) Rounds(counts wire.Counts) int { return s.Steps.Steps(counts)[step.Training] }

// Missing names the stages of a finished task that released nothing: those that
// were lost although this party paid, and the rest.
func (s *Setup) Missing(applied, paid wire.Counts) (lost, skipped []string) {
	for index, stage := range s.Params.Stages {
		if applied[index] == 0 && paid[index] > 0 {
			lost = append(lost, stage.Name)
		} else if applied[index] == 0 {
			skipped = append(skipped, stage.Name)
		}
	}
	return lost, skipped
}

// LogMissing says loudly what Missing has found.
func LogMissing(log *slog.Logger, lost, skipped []string) {
	if lost != nil {
		log.Error("the task is over, but a fault has lost part of its result for good", "lost", strings.Join(lost, ", "))
	}
	if skipped != nil {
		log.Warn("the task is over, and part of it was never run", "skipped", strings.Join(skipped, ", "))
	}
}
