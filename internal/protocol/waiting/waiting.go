// Package waiting decides when an attempt stops waiting for uploads. Nothing here
// bears on privacy: it keeps a client that is absent, mute or inconsistent from
// setting the pace, and keeps uploads at their clients until they can be used.
package waiting

import (
	"slices"
	"time"

	"github.com/coinfold/coinfold/internal/protocol/wire"
)

const (
	// firstPatience is the least life of an attempt that too few clients join. It
	// doubles with each such attempt in a row, up to the deadline.
	firstPatience = 250 * time.Millisecond
	// longestGrace is how long an attempt with enough uploads waits for clients
	// that it does not expect, unless a tenth of the deadline is less.
	longestGrace = time.Second
	// EndingPatience is how long parties have to connect for the held-out stages
	// of a task that an operator has asked to finish.
	EndingPatience = 10 * time.Second

	// A stage of up to fewReleases cannot spare one, so it always takes offers first.
	fewReleases    = 5
	forgivenStalls = 1
	mostDoublings  = 20
)

// A Timer says what a period of time ends.
type Timer int

// The timers.
const (
	Deadline Timer = iota // the time for offers, or for uploads
	Patience              // the least life of an attempt that is likely to be dropped
	Grace                 // the wait for clients that are not expected, once enough are in
	Retry                 // the pause after a session failed
	Timers                // the number of timers
)

// A Room is one aggregator's view of its clients' conduct.
type Room struct {
	minClients int
	deadline   time.Duration
	start      func(Timer, time.Duration)

	clients []client
	pace
	attempt
	leftOut []Absence
}

type client struct {
	connected bool
	answer    wire.Answer
	attendance
}

// attendance is a client's recent conduct.
type attendance struct {
	missed  bool // the last cohort lacks it
	stalls  int  // attempts that waited for it in vain since it was last in a cohort
	seen    bool // it has had a link during this attempt
	overdue bool // it had not answered when this attempt's grace ended
}

// pace is what the attempts dropped since the last charge have shown.
type pace struct {
	drops     int  // that did not last until the deadline
	surprised bool // one had enough uploads at some aggregator
}

type attempt struct {
	number  uint64
	ending  bool
	holding bool // clients are asked for offers
	called  bool // they were, and are now asked for the uploads
	tally   [wire.Offered + 1]int

	late, impatient, graceOver, awaitsNoise bool
	blocker                                 int // the client last found to be awaited
}

// New returns a room that sets its timers with start. Each replaces any earlier one of its kind.
func New(clients, minClients int, deadline time.Duration, start func(Timer, time.Duration)) *Room {
	return &Room{minClients: minClients, deadline: deadline, start: start, clients: make([]client, clients)}
}

// Open begins an attempt in a stage of so many releases. An upload that no
// aggregator lives to call dropped stays on its client's count. So unless the
// attempt follows a release at once, it takes offers until enough are in.
func (r *Room) Open(number uint64, releases int, followsRelease, ending bool) {
	r.attempt = attempt{number: number, ending: ending, holding: !followsRelease || releases <= fewReleases}
	r.tally[wire.Absent] = len(r.clients)
	for index := range r.clients {
		c := &r.clients[index]
		c.answer, c.seen, c.overdue = wire.Absent, c.connected, false
	}
	patience := firstPatience << min(r.drops, mostDoublings)
	if ending {
		patience = EndingPatience
	}
	r.start(Deadline, r.deadline)
	r.start(Patience, patience)
}

// Linked reports that a client's link has come or gone.
func (r *Room) Linked(index int, connected bool) {
	c := &r.clients[index]
	c.connected, c.seen = connected, c.seen || connected
}

// Heard reports a client's latest answer.
func (r *Room) Heard(index int, answer wire.Answer) {
	c, before := &r.clients[index], r.Present()
	r.tally[c.answer]--
	r.tally[answer]++
	c.answer = answer
	if before < r.minClients && r.Present() >= r.minClients && !r.allAnswered() {
		r.start(Grace, min(longestGrace, r.deadline/10))
	}
}

// Expire reports that a timer of the open attempt has run out.
func (r *Room) Expire(timer Timer) {
	switch timer {
	case Deadline:
		r.late = true
	case Patience:
		r.impatient = true
	case Grace:
		r.graceOver = true
		for index := range r.clients {
			r.clients[index].overdue = !r.Answered(index)
		}
	}
}

// Holding says whether clients should offer their uploads, and keep them.
func (r *Room) Holding() bool { return r.holding }

// Present counts the uploads, and the offers while those are asked for.
func (r *Room) Present() int {
	if r.holding {
		return r.tally[wire.Uploaded] + r.tally[wire.Offered]
	}
	return r.tally[wire.Uploaded]
}

// Answered says whether a client has done what it is now asked for.
func (r *Room) Answered(index int) bool {
	answer := r.clients[index].answer
	return answer.Final() || answer == wire.Offered && r.holding
}

func (r *Room) allAnswered() bool {
	return r.tally[wire.Absent] == 0 && (r.holding || r.tally[wire.Offered] == 0)
}

// AwaitsNoise says whether only the noise keeps the offered uploads from being called for.
func (r *Room) AwaitsNoise() bool { return r.awaitsNoise }

// Next says whether to call for the uploads that were offered, or to close the
// attempt. closed is the roll of a peer that has closed it, or nil.
func (r *Room) Next(closed wire.Roll, hasNoise bool) (call, over bool) {
	enough := r.Present() >= r.minClients
	offered := r.holding && enough && r.tally[wire.Offered] > 0
	done := r.late || (enough && !r.surprised || r.impatient || closed != nil) && !r.awaitsAnyone(closed)
	switch r.awaitsNoise = done && offered && closed == nil && !hasNoise; {
	case offered && closed != nil && r.hasEnough(closed): // that peer has called, so uploads are on their way
	case !done || r.awaitsNoise:
		return false, false
	case !offered || closed != nil:
		return false, true
	}
	r.holding, r.called, r.late, r.graceOver = false, true, false, false
	r.start(Deadline, r.deadline)
	return true, false
}

// awaitsAnyone goes on from where it last stopped, so that an attempt costs
// about one look at each client.
func (r *Room) awaitsAnyone(closed wire.Roll) bool {
	for range r.clients {
		if r.awaits(r.blocker, closed) {
			return true
		}
		r.blocker = (r.blocker + 1) % len(r.clients)
	}
	return false
}

func (r *Room) awaits(index int, closed wire.Roll) bool {
	switch c := &r.clients[index]; {
	case c.answer.Final(), closed != nil && !closed.Answer(index).Final():
		return false
	case closed == nil && (r.Answered(index) || r.called && c.answer == wire.Absent):
		return false
	case r.ending && r.impatient && !c.connected:
		return false
	case r.graceOver && c.missed:
		return c.connected && r.hasTurn(c)
	}
	return true
}

// hasTurn gives a client that keeps stalling the whole deadline half as often
// after each stall. Going by the attempt's number keeps the aggregators in step.
func (r *Room) hasTurn(c *client) bool {
	return r.number%(1<<min(max(c.stalls-forgivenStalls, 0), mostDoublings)) == 0
}

// Decided reports an attempt's cohort, and every aggregator's roll. It makes
// attempts that are dropped early ever longer, whatever the cause.
func (r *Room) Decided(cohort []int, rolls []wire.Roll) {
	r.noteAttendance(cohort, rolls)
	if len(cohort) >= r.minClients {
		r.pace = pace{}
		return
	}
	surprised := r.called || slices.ContainsFunc(rolls, r.hasEnough)
	if surprised || r.allAnswered() {
		r.drops++
	}
	r.surprised = r.surprised || surprised
}

func (r *Room) hasEnough(roll wire.Roll) bool {
	uploads := 0
	for index := range r.clients {
		if roll.Answer(index) == wire.Uploaded {
			uploads++
		}
	}
	return uploads >= r.minClients
}
