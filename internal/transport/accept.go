package transport

import (
	"context"
	"slices"
	"sync"
)

// Accept returns the next connection from one of Config.Peers.
func (e *Endpoint) Accept(ctx context.Context) (*Conn, error) {
	select {
	case conn := <-e.admitted:
		return conn, nil
	case <-e.life.Done():
		return nil, ErrClosed
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// admit welcomes a caller, and queues it for Accept if it stays.
func (e *Endpoint) admit(c carrier) {
	key := c.session().Key()
	ctx, cancel := context.WithTimeout(e.life, e.idleTimeout+dialTimeout)
	leave := e.undecided.enter(string(key), cancel)
	err := within(ctx, c, func() error { return c.welcome(ctx, e.greeting) })
	leave()
	cancel()
	peer, listed := e.peers[string(key)]
	if err != nil || !listed {
		c.close(codeDone, "")
		return
	}
	select {
	case e.admitted <- &Conn{carrier: c, peer: peer}:
	case <-c.life().Done():
	case <-e.life.Done():
	}
}

// lobbySize leaves half of the smallest common limit on open files to the parties.
const lobbySize = 512

// A lobby bounds the connections that are not yet of use. When it is full, the
// source that has the most loses its oldest, so a crowd shuts nobody else out.
type lobby struct {
	mutex   sync.Mutex
	room    int
	sources map[string][]*visitor // oldest first
	arrived uint64
}

type visitor struct {
	number uint64
	evict  func()
}

func newLobby(size int) *lobby { return &lobby{room: size, sources: make(map[string][]*visitor)} }

// enter adds a connection, which evict ends without blocking.
func (l *lobby) enter(source string, evict func()) (leave func()) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.room == 0 {
		busiest := l.busiest()
		oldest := l.sources[busiest][0]
		l.remove(busiest, oldest)
		oldest.evict()
	}
	v := &visitor{l.arrived, evict}
	l.sources[source] = append(l.sources[source], v)
	l.arrived++
	l.room--
	return func() {
		l.mutex.Lock()
		defer l.mutex.Unlock()
		l.remove(source, v)
	}
}

// busiest breaks a tie against the source that has waited longest.
func (l *lobby) busiest() (source string) {
	var most []*visitor
	for name, visitors := range l.sources {
		if len(visitors) > len(most) || len(visitors) == len(most) && visitors[0].number < most[0].number {
			source, most = name, visitors
		}
	}
	return source
}

func (l *lobby) remove(source string, v *visitor) {
	index := slices.Index(l.sources[source], v)
	if index < 0 {
		return
	}
	l.room++
	if l.sources[source] = slices.Delete(l.sources[source], index, index+1); len(l.sources[source]) == 0 {
		delete(l.sources, source)
	}
}
