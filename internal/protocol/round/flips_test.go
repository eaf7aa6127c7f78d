package round_test

// Every byte of whatever parties compare must matter.

import (
	"crypto/sha256"
	"reflect"
	"slices"
	"testing"

	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/wire"
)

// flips calls try once for each byte of a header, with a function that flips that
// byte in a message, if the wire accepts the result and the byte lies in what compared gives.
func flips[M wire.Message, C comparable](t *testing.T, sizes wire.Sizes, sample M, compared func(M) C, try func(flip func(M) M)) {
	t.Helper()
	length, tried := 0, 0
	flipped := func(m M, i int) (changed M, ok bool) {
		header, body := wire.Encode(m)
		if length = len(header); i < length {
			header[i] ^= 1
		}
		decoded, room, err := wire.Decode(header, wire.ToClient|wire.BetweenAggregators, sizes)
		copy(room, body)
		changed, ok = decoded.(M)
		return changed, ok && err == nil && compared(changed) != compared(m)
	}
	for i := 1; i == 1 || i < length; i++ {
		if _, ok := flipped(sample, i); ok {
			tried++
			try(func(m M) M { changed, _ := flipped(m, i); return changed })
		}
	}
	if tried < sha256.Size {
		t.Errorf("only %d bytes of %v were flipped", tried, reflect.TypeFor[C]())
	}
}

func TestInvariant7AClientActsOnlyOnNoticesThatAgreeInEveryByte(t *testing.T) {
	type vouched struct {
		attempt  wire.Attempt
		finished bool
		applied  wire.Counts
		model    wire.Hash
	}
	params, model := staged(3, 1, 1, 0, 9, 9, 9), []byte("weights")
	sizes := wire.Sizes{Stages: slices.Repeat([]wire.StageSizes{{Model: len(model)}}, 3), FinalModel: len(model)}
	for _, honest := range []wire.Notice{
		{Attempt: wire.Attempt{Number: 5}, Applied: counts(2), Model: sha256.Sum256(model), Body: model},
		{Finished: true, Applied: counts(2), Model: sha256.Sum256(model), Body: model},
	} {
		acts := func(odd int, flip func(*wire.Notice) *wire.Notice) bool {
			client := round.NewClient(params, round.NewClientState(params))
			for index := range params.Aggregators {
				notice := honest
				if client.Up(index, 0); index > 0 {
					notice.Body = nil
				}
				if index == odd {
					notice = *flip(&notice)
				}
				client.Receive(index, &notice)
			}
			return client.Take().Job != nil || client.State().Finished
		}
		if !acts(-1, nil) {
			t.Fatal("it ignores notices that agree")
		}
		compared := func(n *wire.Notice) vouched { return vouched{n.Attempt, n.Finished, n.Applied, n.Model} }
		flips(t, sizes, &honest, compared, func(flip func(*wire.Notice) *wire.Notice) {
			for odd := range params.Aggregators {
				if acts(odd, flip) {
					t.Errorf("it acts although aggregator %d says %+v", odd, compared(flip(&honest)))
				}
			}
		})
	}
}

// alterOne runs a task in which aggregator 0 gets aggregator 1's first M altered,
// and nothing after it, and returns aggregator 0's disk. A nil alter withholds it.
func alterOne[M wire.Message](t *testing.T, params round.Params, alter func(M) M) (_ round.State, sample M) {
	w := newWorld(t, 1, params)
	w.referee.away = true
	a, found := w.aggregators[0], false
	w.filter = func(from, to *node, message wire.Message) wire.Message {
		if m, ok := message.(M); ok && from == w.aggregators[1] && to == a {
			if !found && alter != nil {
				sample, found = m, true
				return alter(m)
			}
			return nil
		}
		return message
	}
	for len(w.moves()) > 0 {
		w.step()
	}
	return a.disk, sample
}

func guardsARelease[M wire.Message, C comparable](t *testing.T, params round.Params, compared func(M) C) {
	t.Helper()
	disk, sample := alterOne(t, params, func(m M) M { return m })
	if withheld, _ := alterOne[M](t, params, nil); disk.Applied.Total() != 1 || withheld.Applied.Total() != 0 {
		t.Fatalf("%d releases with %s, and %d without", disk.Applied.Total(), wire.Name(sample), withheld.Applied.Total())
	}
	flips(t, (&world{params: params}).sizes(), sample, compared, func(flip func(M) M) {
		if disk, _ := alterOne(t, params, flip); disk.Applied.Total() > 0 {
			t.Errorf("a release follows %+v", compared(flip(sample)))
		}
	})
}

func TestInvariant5NoReleaseFollowsAMessageThatIsWithheldOrDiffersInAComparedByte(t *testing.T) {
	type named struct {
		attempt wire.Attempt
		hash    wire.Hash
	}
	plain, majority := task(2, 1, 1, 1), task(3, 1, 1, 1)
	majority.Liars = 1
	guardsARelease(t, plain, func(m *wire.List) (both struct {
		wire.Attempt
		wire.Terms
	}) {
		both.Attempt, both.Terms = m.Attempt, m.Terms
		return both
	})
	guardsARelease(t, plain, func(m *wire.Share) named { return named{m.Attempt, m.Agreement} })
	guardsARelease(t, majority, func(m *wire.Echo) named { return named{m.Attempt, m.Agreement} })
	guardsARelease(t, withProofs(plain), func(m *wire.Answers) named { return named{m.Attempt, m.Lists} })
	guardsARelease(t, withProofs(plain), func(m *wire.List) [32]byte { return m.Seed })
	if disk, _ := alterOne[*wire.Verdicts](t, withProofs(plain), nil); disk.Charged.Total() > 0 {
		t.Error("a release is charged without a peer's verdicts")
	}
	for i := range len(wire.NewRoll(1)) {
		if disk, _ := alterOne(t, plain, func(m *wire.List) *wire.List {
			list := *m
			list.Body = slices.Clone(m.Body)
			list.Body[i] ^= 1
			return &list
		}); disk.Charged.Total() > 0 {
			t.Errorf("a client is summed although the rolls differ in byte %d", i)
		}
	}
}
