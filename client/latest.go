package client

import (
	"cmp"
	"path/filepath"
	"time"

	"github.com/coinfold/coinfold/internal/format/atomicfile"
	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/wire"
)

// latestInterval keeps quick rounds from each costing a file.
const latestInterval = time.Second

// latest is the model that has yet to reach [LatestFile].
type latest struct {
	model   *round.Job
	due     <-chan time.Time
	written time.Time // or when the client started
}

func (m *member) keepLatest(model *round.Job) {
	if kind := m.setup.Steps.Kind(model.Attempt.Stage); !kind.Valid() || m.setup.Rounds(model.Applied) == 0 {
		return
	}
	if m.latest.model = model; m.latest.due == nil {
		m.latest.due = time.After(cmp.Or(m.config.LatestEvery, latestInterval) - time.Since(m.latest.written))
	}
}

func (m *member) writeLatest() {
	model := m.latest.model
	if model == nil {
		return
	}
	m.latest = latest{written: time.Now()}
	result, err := m.setup.Plan.ResultOf(wire.DecodeFloats(model.Model))
	var file []byte
	if err == nil {
		file, err = result.Encode()
	}
	if err == nil {
		err = atomicfile.Write(filepath.Join(m.config.StateDir, LatestFile), file, false)
	}
	if err != nil {
		m.log.Warn("cannot keep the latest model", "round", m.setup.Rounds(model.Applied), "error", err)
	}
}
