package link_test

import (
	"errors"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/quic-go/quic-go/testutils/simnet"

	"github.com/coinfold/coinfold/internal/protocol/link"
	"github.com/coinfold/coinfold/internal/protocol/network"
	"github.com/coinfold/coinfold/internal/protocol/wire"
)

type change = func(*link.Config, *network.Place)

func unchanged(*link.Config, *network.Place) {}

// meet has the clinic dial the first aggregator.
func meet(t *testing.T, atClinic, atFirst change, check func(t *testing.T, accepted, dialled outcome)) {
	synctest.Test(t, func(t *testing.T) {
		router := new(simnet.PerfectRouter)
		accepted, dialled := connect(t, join(t, router, clinic, atClinic), join(t, router, first, atFirst), 0, 0)
		check(t, accepted, dialled)
	})
}

func TestInvariant7EveryByteOfTheTasksHashMatters(t *testing.T) {
	for at := range len(task) {
		meet(t, func(c *link.Config, _ *network.Place) { c.Hello.Task[at] ^= 1 << (at % 8) }, unchanged, func(t *testing.T, accepted, dialled outcome) {
			wantError(t, accepted.err, network.ErrOtherTask, "party 3 holds a different task file")
			wantError(t, dialled.err, network.ErrOtherTask, "party 1 holds a different task file")
		})
	}
}

// The network still knows the right key, and finds the way.
func TestInvariant1EveryByteOfAnAggregatorsKeyMattersWhateverTheNetworkSays(t *testing.T) {
	for at := range len(peerOf(first).Key) {
		meet(t, func(c *link.Config, _ *network.Place) { c.Aggregators[0][at] ^= 1 << (at % 8) }, unchanged, func(t *testing.T, _, dialled outcome) {
			wantError(t, dialled.err, nil, "no party's")
		})
	}
}

func TestInvariant1ALineToAnotherAggregatorIsNoLink(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		router := new(simnet.PerfectRouter)
		_, dialled := connect(t, join(t, router, clinic), join(t, router, first), 0, 1)
		wantError(t, dialled.err, nil, "another party")
	})
}

func TestInvariant5APartyIsWhoItsKeySays(t *testing.T) {
	for _, pose := range []change{
		func(c *link.Config, _ *network.Place) { c.Hello.Index++ },
		func(c *link.Config, _ *network.Place) { c.Hello.Aggregator = true },
	} {
		meet(t, pose, unchanged, func(t *testing.T, accepted, _ outcome) { wantError(t, accepted.err, link.ErrRefused, "poses") })
	}
}

func TestOnlyALaterAggregatorDials(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		router := new(simnet.PerfectRouter)
		accepted, _ := connect(t, join(t, router, first), join(t, router, second), 1, 1)
		wantError(t, accepted.err, link.ErrRefused, "listed after it")
	})
}

func TestBothEndsNameThePartyThatHasNotAmended(t *testing.T) {
	amended := func(c *link.Config, p *network.Place) {
		p.Earlier, c.Hello.Amends[0] = []wire.Hash{task}, wire.Mark(task[:])
		c.Hello.Task[0]++
	}
	for behind, ends := range map[string][2]change{"party 1": {amended, unchanged}, "party 3": {unchanged, amended}} {
		meet(t, ends[0], ends[1], func(t *testing.T, accepted, dialled outcome) {
			wantError(t, accepted.err, network.ErrAmended, behind+" has not amended")
			wantError(t, dialled.err, network.ErrAmended, behind+" has not amended")
		})
	}
}

func TestARefusalIsKnownByItsCodeAndNotByItsWords(t *testing.T) {
	meanings := []error{network.ErrOtherTask, network.ErrAmended, network.ErrTwin}
	for _, meaning := range meanings {
		for _, why := range []error{meaning, errors.New(meaning.Error())} {
			linked(t, clinic, func(t *testing.T, accepted, dialled *link.Link) {
				_ = accepted.Conn.End(link.Refusal(why))
				told := dialled.Serve(t.Context(), func(wire.Message) {})
				is := func(err error) int {
					return slices.IndexFunc(meanings, func(m error) bool { return errors.Is(err, m) })
				}
				if wantError(t, told, nil, why.Error()); is(told) != is(why) {
					t.Errorf("%q is taken for meaning %d, want %d", told, is(told), is(why))
				}
			})
		}
	}
}
