package round

import (
	"crypto/ed25519"
	"crypto/sha256"
	"fmt"
	"time"

	"github.com/coinfold/coinfold/internal/protocol/waiting"
	"github.com/coinfold/coinfold/internal/protocol/wire"
)

// A Rule is the analysis that the protocol carries. Its methods are pure.
type Rule interface {
	// Apply returns what a release makes of the checkpoint. It follows so many of its stage.
	Apply(checkpoint []byte, stage, earlier int, release []int64, cohort []int) ([]byte, error)
	// Model returns what clients compute on in a stage.
	Model(checkpoint []byte, stage int) ([]byte, error)
	// Final returns what clients keep.
	Final(checkpoint []byte) ([]byte, error)
}

// Config describes one run of one aggregator.
type Config struct {
	Params
	Self int
	Key  ed25519.PrivateKey
	Boot [16]byte // random, and never used again
	Rule Rule
}

// Phase is what an aggregator waits for.
type Phase int

// The phases.
const (
	Connecting Phase = iota // links and epochs
	Syncing                 // positions
	Fetching                // a checkpoint
	Collecting              // uploads
	Drawing                 // noise
	Agreeing                // lists
	Answering               // answers about the proofs
	Judging                 // verdicts on them
	Confirming              // echoes of the cohort
	Revealing               // shares
	Finished                // nothing
)

// Aggregator is one aggregator's side of the protocol.
//
// Handlers only record what arrived; advance then takes every step that has
// become possible. So the order of arrival across links does not matter.
type Aggregator struct {
	config  Config
	state   State
	effects Effects

	checkpointHash wire.Hash
	model          []byte
	modelHash      wire.Hash
	receipt        wire.Receipt
	sequence       uint64 // of positions and notices

	phase     Phase
	peers     []peer // by index, this aggregator included
	clients   []member
	session   session
	attempt   attempt
	room      *waiting.Room
	delivered int // clients that are done
}

// peer is what has arrived over the present link to an aggregator.
type peer struct {
	connected bool
	done      bool
	epoch     *wire.Epoch
	position  *wire.Position
}

// NewAggregator resumes from state, which it takes over.
func NewAggregator(config Config, state State) (*Aggregator, error) {
	a := &Aggregator{
		config:  config,
		state:   state,
		peers:   make([]peer, config.Aggregators),
		clients: make([]member, config.Clients),
	}
	a.room = waiting.New(config.Clients, config.MinClients, config.Deadline, func(kind waiting.Timer, after time.Duration) {
		a.effects.Timers = append(a.effects.Timers, Timer{kind, after, a.attempt.id})
	})
	a.peers[config.Self] = peer{connected: true, epoch: &wire.Epoch{Boot: config.Boot}}
	a.setCheckpoint(state.Checkpoint)
	return a, a.setModel(config.Rule.Final(state.Checkpoint))
}

// Flush returns the effects of the events since the last call, once save has put
// on disk any state that they follow from. After an error nothing more comes out.
func (a *Aggregator) Flush(save func(State) error) (Effects, error) {
	effects := a.effects
	if effects.err == nil && effects.Save {
		effects.err = save(a.state)
	}
	if a.effects = (Effects{err: effects.err}); effects.err != nil {
		return Effects{}, effects.err
	}
	return effects, nil
}

// State is valid until the next event.
func (a *Aggregator) State() State { return a.state }

// PeerUp reports a new link to an aggregator. It replaces any earlier link.
func (a *Aggregator) PeerUp(index int) {
	a.peers[index] = peer{connected: true}
	if a.state.Finished {
		a.send(index, &wire.Done{})
	}
	a.newEpoch()
}

// PeerDown reports that the link to an aggregator is gone.
func (a *Aggregator) PeerDown(index int) {
	a.peers[index] = peer{done: a.peers[index].done}
	a.leaveSession()
}

// Stop reports that the process is about to end. Its effects let the next run
// confirm that the open attempt was dropped, which a crash of every aggregator forgets.
func (a *Aggregator) Stop() {
	a.leaveSession()
	a.effects.Save = a.effects.Save || len(a.state.Opened) > 0
}

// Finish closes every stage before the held-out ones, for all aggregators, and
// those too unless evaluate is set. A release that is being agreed or
// revealed may be lost, so a driver waits for [Aggregator.Releasing] to pass.
func (a *Aggregator) Finish(evaluate bool) {
	if a.state.Finished {
		return
	}
	a.leaveSession()
	a.state.Ending, a.effects.Save = true, true
	a.state.Closed = max(a.state.Closed, a.config.beforeHoldout())
	if _, open := a.state.Stage(a.config.Params); !open || !evaluate {
		a.finish()
	}
	a.newEpoch()
	a.advance()
}

// FromPeer reports a message from an aggregator.
func (a *Aggregator) FromPeer(index int, message wire.Message) {
	switch m := message.(type) {
	case *wire.Epoch:
		a.onEpoch(index, m)
	case *wire.Position:
		a.onPosition(index, m)
	case *wire.Checkpoint:
		if a.inSession(m.Session) {
			a.session.inbox[index].checkpoint = m.Body
		}
	case *wire.List:
		if a.inSession(m.Attempt.Session) {
			a.session.inbox[index].keepList(m)
		}
	case *wire.Answers:
		if a.attempt.is(m.Attempt) {
			keepFirst(&a.attempt.heard[index].answers, m)
		}
	case *wire.Verdicts:
		if a.attempt.is(m.Attempt) {
			keepFirst(&a.attempt.heard[index].verdicts, m)
		}
	case *wire.Echo:
		if a.attempt.is(m.Attempt) {
			keepFirst(&a.attempt.heard[index].echo, m)
		}
	case *wire.Share:
		if a.inSession(m.Attempt.Session) {
			a.session.inbox[index].keepShare(m)
		}
	case *wire.Done:
		a.peers[index].done = true
	default:
		a.refuse(Party{true, index}, "unexpected %s", wire.Name(message))
	}
	a.advance()
}

// Expire reports that a timer has run out.
func (a *Aggregator) Expire(timer Timer) {
	switch {
	case timer.Kind == waiting.Retry:
		if a.session.id == timer.Attempt.Session {
			a.newEpoch()
		}
	case timer.Attempt == a.attempt.id:
		a.room.Expire(timer.Kind)
	}
	a.advance()
}

func (a *Aggregator) advance() {
	for a.effects.err == nil && a.step() {
	}
}

// step leaves the present phase if it can.
func (a *Aggregator) step() bool {
	switch a.phase {
	case Syncing:
		return a.reconcile()
	case Fetching:
		return a.adopt()
	case Collecting:
		return a.closeAttempt()
	case Drawing:
		return a.sendList()
	case Agreeing:
		return a.agree()
	case Answering:
		return a.judge()
	case Judging:
		return a.applyVerdicts()
	case Confirming:
		return a.confirm()
	case Revealing:
		return a.reveal()
	default:
		return false
	}
}

func (a *Aggregator) setCheckpoint(checkpoint []byte) {
	a.state.Checkpoint, a.checkpointHash = checkpoint, sha256.Sum256(checkpoint)
}

// setModel sets what notices vouch for.
func (a *Aggregator) setModel(model []byte, err error) error {
	a.model, a.modelHash = model, sha256.Sum256(model)
	return err
}

func (a *Aggregator) send(index int, message wire.Message) {
	if index != a.config.Self && a.peers[index].connected {
		a.effects.ToPeers = append(a.effects.ToPeers, Envelope{index, message})
	}
}

func (a *Aggregator) broadcast(message wire.Message) {
	for index := range a.peers {
		a.send(index, message)
	}
}

func (a *Aggregator) report(outcome Outcome) {
	outcome.Applied, outcome.Charged = a.state.Applied, a.state.Charged
	a.effects.Outcomes = append(a.effects.Outcomes, outcome)
}

func (a *Aggregator) refuse(party Party, format string, arguments ...any) {
	a.effects.Refusals = append(a.effects.Refusals, Refusal{party, fmt.Sprintf(format, arguments...)})
}
