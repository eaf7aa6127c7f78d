package client

import (
	"context"
	"strings"

	"github.com/coinfold/coinfold/internal/protocol/link"
	"github.com/coinfold/coinfold/internal/protocol/network"
	"github.com/coinfold/coinfold/internal/protocol/setup"
	"github.com/coinfold/coinfold/internal/protocol/wire"
)

// peer is an aggregator as this client sees it.
type peer struct {
	link    *link.Link // nil while there is none
	failure string     // and then why
	met     bool       // there has been one
}

func (m *member) logWaiting() bool {
	var names, failures []string
	for _, index := range m.machine.WaitingFor() {
		name := m.setup.Task.Aggregators[index].Name
		names = append(names, name)
		if failure := m.peers[index].failure; failure != "" {
			failures = append(failures, setup.Attribute(name, failure))
		}
	}
	if failures != nil {
		m.log.Info("waiting", "for", strings.Join(names, ", "), "error", strings.Join(failures, ". "))
	} else if names != nil {
		m.log.Info("waiting", "for", strings.Join(names, ", "))
	}
	return names != nil
}

// serve feeds one link's life to the loop, in order.
func (m *member) serve(ctx context.Context, l *link.Link) {
	index, name := l.Party.Index, m.setup.Name(l.Party)
	m.post(ctx, func() {
		m.log.Info("connected", "peer", name, "transport", l.Conn.Transport())
		m.peers[index] = peer{link: l, met: true}
		m.machine.Up(index, m.started)
	})
	err := l.Serve(ctx, func(message wire.Message) {
		if _, probe := message.(*wire.Probe); probe {
			l.Send(message)
			return
		}
		m.post(ctx, func() { m.machine.Receive(index, m.store.Excused.Notice(message)) })
	})
	m.post(ctx, func() {
		if m.failure = m.setup.Twin(err); m.failure == nil {
			m.log.Warn("disconnected", "peer", name, "reason", err)
		}
		m.peers[index] = peer{failure: err.Error(), met: true}
		m.machine.Down(index)
	})
}

// dialFailed stops a client that an aggregator turns away from the start. One
// that has worked with that aggregator keeps waiting for the right one to return,
// and one that has amended its task waits for the aggregator to do so.
func (m *member) dialFailed(index int, err error) {
	p := &m.peers[index]
	news := err.Error() != p.failure
	p.failure = err.Error()
	switch mismatch := network.Mismatch(err); {
	case mismatch && !p.met && len(m.setup.Params.Earlier) == 0:
		m.failure = setup.Wrong(err)
	case !news:
	case mismatch:
		m.log.Warn("cannot connect", "error", err)
	default:
		m.logWaiting()
	}
}

// awaitGoodbyes waits for the aggregators to close their links, which each does
// on reading that this client has the final model.
func (m *member) awaitGoodbyes(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, goodbyeLimit)
	defer cancel()
	for _, p := range m.peers {
		if p.link != nil {
			select {
			case <-p.link.Conn.Done():
			case <-ctx.Done():
			}
		}
	}
}
