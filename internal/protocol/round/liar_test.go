package round_test

import (
	"crypto/sha256"
	"math"
	"slices"

	"github.com/coinfold/coinfold/internal/protocol/wire"
)

// A liar is an aggregator that sees every message and disk, and draws its lies
// afresh for each recipient.
//
// One kind runs the real machine and alters what leaves it. The other mirrors: it
// tells each party what that party itself, or an honest aggregator, has just said.
// So it has no state to fall out of step, and keeps a split federation moving.
type liar struct {
	w        *world
	node     *node
	mirrors  bool
	rate     float64 // of lies between aggregators
	sequence uint64
	offered  []byte // the checkpoint behind a false position
}

// withLiar makes a new world one of three aggregators, of which one lies.
func (w *world) withLiar(index int, mirrors bool, rate float64) {
	w.params.Aggregators, w.params.Liars = 3, 1
	w.populate()
	w.liar = &liar{w: w, node: w.aggregators[index], mirrors: mirrors, rate: rate, offered: []byte("forged")}
	w.referee.liar = w.liar.node
}

// retire puts an honest aggregator with an empty disk in the liar's place, and restarts its accomplices.
func (l *liar) retire() {
	for _, n := range append(slices.Clone(l.w.clients), l.node) {
		l.w.crash(n)
	}
	l.node.disk, l.w.liar = l.w.emptyState(), nil
}

// intercept says whether the message is not to be delivered as it is.
func (l *liar) intercept(from, to *node, message wire.Message) bool {
	_, epoch := message.(*wire.Epoch)
	switch {
	case from == l.node && !l.mirrors:
		l.tell(to, message)
		return true
	case from == l.node:
		return !epoch
	case !l.mirrors || !from.party.Aggregator || epoch:
	case to == l.node:
		l.tell(from, message)
	case !to.party.Aggregator:
		notice := *message.(*wire.Notice)
		l.sequence++
		notice.Sequence, notice.Receipt = l.sequence, wire.Receipt{}
		if notice.Body, _ = (chainRule{}).Model(from.disk.Checkpoint, notice.Attempt.Stage); notice.Finished {
			notice.Body, _ = chainRule{}.Final(from.disk.Checkpoint)
		}
		l.tell(to, &notice)
	}
	return false
}

func (l *liar) chance(p float64) bool { return l.w.random.Float64() < p }

func (l *liar) tell(to *node, message wire.Message) {
	switch m := message.(type) {
	case *wire.Notice:
		message = l.notice(*m)
	case *wire.Position:
		position := *m
		if l.mirrors { // both honest sequences would do, but not mixed
			l.sequence++
			position.Sequence = l.sequence
		}
		message = &position
	case *wire.Share:
		if share := *m; l.mirrors { // the same for both, so that their models agree
			share.Body = make([]byte, len(m.Body))
			message = &share
		}
	}
	if to.party.Aggregator && l.chance(l.rate) {
		if message = l.alter(message); message == nil {
			return
		}
	}
	l.w.transmit(l.node, to, message)
	if position, ok := message.(*wire.Position); ok && position.Checkpoint == sha256.Sum256(l.offered) {
		l.w.transmit(l.node, to, &wire.Checkpoint{Session: position.Session, Body: l.offered})
	}
}

// notice mostly tries to make a client count too little.
func (l *liar) notice(notice wire.Notice) *wire.Notice {
	switch draw := l.w.random.IntN(40); {
	case draw < 30:
		notice.Dropped, notice.Witnessed, notice.Account = true, true, wire.Account{}
	case draw == 30:
		notice.Account = wire.Account{Included: math.MaxInt64, Releases: wire.Counts{99}}
	case draw == 31:
		notice.Applied[0]++
	case draw == 33:
		notice.Hold = !notice.Hold
	case draw == 32:
		notice.Receipt.Charged = wire.Counts{99}
	}
	return &notice
}

// alter returns nil to withhold the message. Whatever it returns could cross the wire.
func (l *liar) alter(message wire.Message) wire.Message {
	if l.chance(0.15) {
		return nil
	}
	switch m := message.(type) {
	case *wire.Epoch:
		return &wire.Epoch{Boot: m.Boot, Count: m.Count + 1}
	case *wire.Position:
		return l.position(*m)
	case *wire.Checkpoint:
		return &wire.Checkpoint{Session: m.Session, Body: l.offered}
	case *wire.List:
		return l.list(*m)
	case *wire.Answers:
		return &wire.Answers{Attempt: m.Attempt, Lists: m.Lists, Body: l.flipped(m.Body)[:max(0, len(m.Body)-l.w.random.IntN(2))]}
	case *wire.Verdicts:
		return &wire.Verdicts{Attempt: m.Attempt, Body: l.flipped(m.Body)}
	case *wire.Echo:
		return &wire.Echo{Attempt: m.Attempt, Agreement: wire.Hash(l.flipped(m.Agreement[:]))}
	case *wire.Share:
		return &wire.Share{Attempt: m.Attempt, Agreement: m.Agreement, Body: l.flipped(m.Body)}
	}
	return message
}

func (l *liar) flipped(text []byte) []byte {
	if text = slices.Clone(text); len(text) > 0 {
		text[l.w.random.IntN(len(text))] ^= 1
	}
	return text
}

func (l *liar) position(p wire.Position) *wire.Position {
	switch l.w.random.IntN(8) {
	case 0:
		p.Charged, p.Applied, p.Attempt = wire.Counts{}, wire.Counts{}, 0
	case 1:
		p.Charged[l.w.random.IntN(len(l.w.params.Stages))]++
	case 2:
		p.Applied, p.Checkpoint, p.Agreement = p.Charged, sha256.Sum256(l.offered), wire.Hash{}
	case 3:
		p.Attempt = pick(l.w, []uint64{p.Attempt + 1, math.MaxInt64})
	case 4:
		p.Unapplied, p.Ended = !p.Unapplied, !p.Ended
	case 5:
		p.Agreement[0]++
	case 6:
		other := pick(l.w, l.w.aggregators).disk
		p.Charged, p.Applied, p.Checkpoint = other.Charged, other.Applied, sha256.Sum256(other.Checkpoint)
	default:
		p.Ending, p.Finished, p.Closed = l.chance(0.1), l.chance(0.1), l.w.random.IntN(2)
	}
	return &p
}

func (l *liar) list(list wire.List) *wire.List {
	list.Body = slices.Clone(list.Body)
	switch client := l.w.random.IntN(l.w.params.Clients); l.w.random.IntN(8) {
	case 0:
		list.Doubts = math.MaxInt32
	case 1:
		list.Terms.NoiseID++
	case 2:
		list.Seed[0]++
	case 3:
		list.Body = wire.NewRoll(l.w.params.Clients)
	default:
		list.Body.Set(client, pick(l.w, []wire.Answer{wire.Absent, wire.Uploaded, wire.Spent, wire.Offered}), wire.UploadID{})
	}
	return &list
}

// honest returns the other two aggregators.
func (l *liar) honest() []*node {
	return slices.DeleteFunc(slices.Clone(l.w.aggregators), func(n *node) bool { return n == l.node })
}

// accomplice is a client that answers each aggregator as it pleases.
func (l *liar) accomplice(upload *wire.Upload, to int) wire.Message {
	return pick(l.w, []wire.Message{&wire.Offer{Attempt: upload.Attempt}, &wire.Skip{Attempt: upload.Attempt}, &wire.Skip{Attempt: upload.Attempt, Spent: true}, &wire.Upload{Attempt: upload.Attempt, ID: wire.UploadID{byte(to)}}})
}
