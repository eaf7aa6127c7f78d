package transport

import (
	"net"
	"net/netip"
	"runtime"
	"sync"
	"time"
)

const (
	// quic-go drops a packet when 256 wait for its connection. The reader stops at
	// highBacklog, which leaves room for one more batch, and resumes at lowBacklog.
	highBacklog = 224
	lowBacklog  = 128

	// A connection that stays behind for throttlePatience has discarded the packets,
	// as it does forged ones. The reader then ignores the backlog for throttleRest,
	// so that forgeries cannot hold up the socket for more than a tenth of the time.
	throttlePatience = 200 * time.Millisecond
	throttleRest     = 10 * throttlePatience
)

// A throttle keeps the socket's reader from outrunning an aggregator's connection.
//
// On a busy CPU the reader wakes to a burst and overflows the connection's short
// queue. The sender takes that for congestion and cuts its window, which then grows
// by one packet a round trip: on a long path a few bursts cost most of the
// throughput. Held back, the burst waits in the kernel's much larger buffer.
//
// Any goroutine may call watch. Only the reader calls admit.
type throttle struct {
	queues    sync.Map // netip.AddrPort to *packetQueue
	restUntil time.Time
}

// A packetQueue estimates how many packets wait for one connection.
type packetQueue struct {
	processed func() uint64
	admitted  uint64
}

// watch throttles the packets from an address, until stop is called, by a count of
// those that its connection has processed. It replaces any earlier connection's.
func (t *throttle) watch(from *net.UDPAddr, processed func() uint64) (stop func()) {
	key, queue := addressKey(from), &packetQueue{processed: processed}
	t.queues.Store(key, queue)
	return func() { t.queues.CompareAndDelete(key, queue) }
}

// queue returns nil for an address that is not watched.
func (t *throttle) queue(from *net.UDPAddr) *packetQueue {
	found, _ := t.queues.Load(addressKey(from))
	queue, _ := found.(*packetQueue)
	return queue
}

// admit returns when the queue has room for a batch of packets.
func (t *throttle) admit(queue *packetQueue, packets int) {
	if queue.backlog() >= highBacklog && !t.drain(queue) {
		queue.admitted = 0
	}
	queue.admitted += uint64(packets)
}

func (t *throttle) drain(queue *packetQueue) bool {
	start := time.Now()
	if start.Before(t.restUntil) {
		return false
	}
	// The connection is usually next in line for this core.
	runtime.Gosched()
	for queue.backlog() > lowBacklog {
		if time.Since(start) > throttlePatience {
			t.restUntil = time.Now().Add(throttleRest)
			return false
		}
		time.Sleep(50 * time.Microsecond)
	}
	return true
}

func (q *packetQueue) backlog() uint64 {
	processed := q.processed()
	q.admitted = max(q.admitted, processed)
	return q.admitted - processed
}

func addressKey(address *net.UDPAddr) netip.AddrPort {
	key := address.AddrPort()
	return netip.AddrPortFrom(key.Addr().Unmap(), key.Port())
}
