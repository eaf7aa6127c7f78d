package aggregator

import (
	"log/slog"
	"testing"
	"testing/synctest"
	"time"
)

type byteCounter int

func (c *byteCounter) Write(line []byte) (int, error) {
	*c += byteCounter(len(line))
	return len(line), nil
}

func TestADayOfReconnectingCostsLittleLog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var written byteCounter
		log := peerLog{log: slog.New(slog.NewTextHandler(&written, nil))}
		for began := time.Now(); time.Since(began) < 24*time.Hour; time.Sleep(2 * time.Second) {
			log.event(slog.LevelWarn, "disconnected", "clinic", "reason", "connection closed")
		}
		if written > 100_000 {
			t.Errorf("%d bytes", written)
		}
	})
}
