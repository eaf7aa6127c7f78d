package transport

import (
	"net"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

const throttleBatch = 8

var throttledPeer = &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: 7000}

func TestThrottleKeepsASlowConnectionsQueueFromOverflowing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const packets, quicQueue = 4000, 256
		var (
			limit     throttle
			processed atomic.Uint64
		)
		limit.watch(throttledPeer, processed.Load)
		waiting := make(chan struct{}, packets)
		go func() {
			for range packets {
				<-waiting
				time.Sleep(time.Millisecond)
				processed.Add(1)
			}
		}()
		for sent := 0; sent < packets; sent += throttleBatch {
			limit.admit(limit.queue(throttledPeer), throttleBatch)
			for range throttleBatch {
				waiting <- struct{}{}
			}
			if len(waiting) > quicQueue {
				t.Errorf("%d packets wait, and QUIC holds %d", len(waiting), quicQueue)
			}
		}
		time.Sleep(packets * time.Millisecond)
	})
}

func TestDiscardedPacketsCannotHoldUpTheSocket(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const batches = 10_000
		var limit throttle
		limit.watch(throttledPeer, func() uint64 { return 0 })
		start := time.Now()
		for range batches {
			limit.admit(limit.queue(throttledPeer), throttleBatch)
			time.Sleep(time.Millisecond)
		}
		total := time.Since(start)
		if held := total - batches*time.Millisecond; held == 0 || held > total/9 {
			t.Errorf("the reader was held for %v of %v", held, total)
		}
	})
}

func TestAnOldConnectionEndingLeavesItsSuccessorThrottled(t *testing.T) {
	var limit throttle
	stopOld := limit.watch(throttledPeer, func() uint64 { return 1 })
	stopNew := limit.watch(&net.UDPAddr{IP: throttledPeer.IP.To4(), Port: throttledPeer.Port}, func() uint64 { return 2 })
	stopOld()
	if queue := limit.queue(throttledPeer); queue == nil || queue.processed() != 2 {
		t.Error("the new connection is not the one watched")
	}
	stopNew()
	if limit.queue(throttledPeer) != nil {
		t.Error("a closed connection is still watched")
	}
}
