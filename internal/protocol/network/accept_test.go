package network

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestADayOfReconnectingCostsFewConnections(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var debt time.Time
		connections := 0
		for began := time.Now(); time.Since(began) < 24*time.Hour; connections++ {
			time.Sleep(connectionPace.next(&debt))
		}
		if connections > 24*3600/2+50 {
			t.Errorf("%d connections", connections)
		}
		time.Sleep(2 * time.Minute)
		if wait := connectionPace.next(&debt); wait > 0 {
			t.Errorf("a client that has calmed down waits %v", wait)
		}
	})
}
