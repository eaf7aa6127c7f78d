package waiting

import (
	"slices"

	"github.com/coinfold/coinfold/internal/protocol/wire"
)

// An Absence is a client that an attempt went without.
type Absence struct {
	Client int
	Reason string
}

// LeftOut lists the clients that the last attempt decided went without.
func (r *Room) LeftOut() []Absence { return r.leftOut }

// Responsive says whether a client is connected, and has not made a habit of
// letting attempts wait for it.
func (r *Room) Responsive(index int) bool {
	return r.clients[index].connected && r.clients[index].stalls <= forgivenStalls
}

func (r *Room) noteAttendance(cohort []int, rolls []wire.Roll) {
	r.leftOut = nil
	for index := range r.clients {
		c := &r.clients[index]
		_, in := slices.BinarySearch(cohort, index)
		if uncalled := c.answer == wire.Offered && r.holding && len(cohort) < r.minClients; in || uncalled {
			c.attendance = attendance{}
			continue
		}
		if c.seen && c.overdue && r.hasTurn(c) {
			c.stalls++
		}
		c.missed = true
		r.leftOut = append(r.leftOut, Absence{index, c.reason(wire.Unanimous(rolls, index))})
	}
}

func (c *client) reason(unanimous bool) string {
	switch {
	case !unanimous:
		return "its update did not reach every aggregator alike"
	case c.answer == wire.Uploaded:
		return "its update failed the check of its size"
	case c.answer == wire.Spent:
		return "it says that its privacy budget is spent"
	case c.answer == wire.Skipped:
		return "it sat the round out; its own log says why"
	case c.connected:
		return "its update did not arrive in time"
	}
	return "it was not connected"
}
