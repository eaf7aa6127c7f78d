package aggregator

import (
	"log/slog"
	"net"
	"sync"
	"time"
)

// No sender can fill the disk with log lines: each gets so many in each period.
const (
	refusalLines  = 20
	refusalPeriod = time.Minute
)

// refusalLog counts and logs refusals. It is safe for concurrent use.
type refusalLog struct {
	log *slog.Logger

	mutex   sync.Mutex
	total   int
	senders map[string]*allowance // by name; strangers share the empty one
}

type allowance struct {
	since    time.Time
	lines    int
	unlogged int
}

func (r *refusalLog) party(name, reason string) { r.record(name, name, reason) }

func (r *refusalLog) stranger(from net.Addr, why error) { r.record("", from.String(), why.Error()) }

func (r *refusalLog) record(sender, peer, reason string) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.total++
	if r.senders == nil {
		r.senders = map[string]*allowance{}
	}
	if r.senders[sender] == nil {
		r.senders[sender] = new(allowance)
	}
	a := r.senders[sender]
	if time.Since(a.since) > refusalPeriod {
		a.since, a.lines = time.Now(), 0
	}
	if a.lines == refusalLines {
		a.unlogged++
		return
	}
	log := r.log
	if a.unlogged > 0 {
		log = log.With("not_logged_before", a.unlogged)
	}
	a.lines, a.unlogged = a.lines+1, 0
	log.Warn("refused", "peer", peer, "reason", reason)
}

func (r *refusalLog) count() int {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	return r.total
}
