package cmd

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/coinfold/coinfold/client"
	"github.com/coinfold/coinfold/internal/format/keyfile"
	"github.com/coinfold/coinfold/internal/testbed"
)

// A pacer is client ward, run inside the test. Every round needs it, so the task
// goes only as far as the test allows, however slow the test is.
type pacer struct {
	f                 *federation
	allowed, uploaded atomic.Int64 // rounds
	stop              func()
}

// paced are the parties that are processes while a pacer stands in for ward.
var paced = []string{"north", "south", "clinic"}

// startPaced starts everyone, with a pacer for ward.
func (f *federation) startPaced() *pacer {
	f.start(paced...)
	return f.pace()
}

func (f *federation) pace() *pacer {
	p := &pacer{f: f}
	key, err := keyfile.Load(f.path("ward.key"))
	must(f.T, err)
	config := client.Config{
		Task: f.task("task.toml"), Key: key, StateDir: f.path("ward"), TotalDir: f.path("ward.total"), PacketConn: testbed.Socket(f.T),
		Source:   &testbed.Source{Count: 1000, Before: p.gate},
		OnUpload: func(upload client.Upload) { p.uploaded.Store(int64(upload.Round)) },
	}
	ctx, cancel := context.WithCancel(f.Context())
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		if _, err := client.Run(ctx, config); !errors.Is(err, context.Canceled) {
			f.Errorf("ward ended by itself: %v", err)
		}
	}()
	p.stop = func() { cancel(); <-stopped }
	f.Cleanup(p.stop)
	return p
}

// gate can let one round too many pass, since north announces the next before it logs the last.
func (p *pacer) gate(ctx context.Context, _ []int) error {
	for int64(p.f.lastRound("north")) >= p.allowed.Load() {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(pollInterval):
		}
	}
	return nil
}

// runTo returns once a round is finished.
func (p *pacer) runTo(round int) {
	p.f.Helper()
	p.allowed.Store(int64(round))
	p.f.await("a round to finish", func() bool { return p.f.lastRound("north") >= round })
}

// runInto returns as ward uploads to a round, when the aggregators are about to agree, charge and open it.
func (p *pacer) runInto(round int) {
	p.f.Helper()
	p.allowed.Store(int64(round))
	p.f.await("an upload", func() bool { return max(int(p.uploaded.Load()), p.f.lastRound("north")) >= round })
}

// handOver lets the real ward go on to the end.
func (p *pacer) handOver() {
	p.stop()
	p.f.start("ward")
}
