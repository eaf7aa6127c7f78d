package setup

import (
	"crypto/sha256"
	"encoding/hex"
	"log/slog"
	"strings"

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
	hash := sha256.Sum256(model.File)
	model.SHA256 = hex.EncodeToString(hash[:])
	return model, err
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
