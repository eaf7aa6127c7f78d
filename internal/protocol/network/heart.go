package network

import (
	"sync"
	"time"
)

// DefaultPatience is how long a peer may take over one frame, in a task of up to 500 clients.
const DefaultPatience = 15 * time.Second

// patienceAmong grows with a task's clients, so that their heartbeats do not use
// up an aggregator. At its longest, they still come before a NAT that allows 30 s
// of silence forgets the connection.
func patienceAmong(clients int) time.Duration {
	const each, longest = 30 * time.Millisecond, 75 * time.Second
	return min(max(DefaultPatience, time.Duration(clients)*each), longest)
}

// A heart says when an idle link must show that it is alive.
//
// Idle links are most of the work of an aggregator with thousands of clients. So it
// answers a client's beat, in the packet that acknowledges it, and its own timer
// only stands by. The beat comes just before QUIC would send a keep-alive.
type heart struct {
	period    time.Duration
	answering bool

	mutex sync.Mutex
	timer *time.Timer
	wound time.Time
}

func newHeart(patience time.Duration, answering bool) *heart {
	h := &heart{period: patience * 3 / 10, answering: answering}
	if answering {
		h.period = patience * 4 / 10
	}
	h.timer = time.NewTimer(h.period)
	return h
}

// wind puts the next beat off by a whole period.
func (h *heart) wind() {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	h.wound = time.Now()
	h.timer.Reset(h.period)
}

// hear does not answer soon after a write, so that a flood of beats gets few answers.
func (h *heart) hear() {
	h.mutex.Lock()
	defer h.mutex.Unlock()
	if h.answering && time.Since(h.wound) > h.period/4 {
		h.timer.Reset(0)
	}
}
