package round_test

// Any message that the wire accepts, from any party and at any moment, must leave
// a machine standing. What the machines then agree on is the other tests' concern.

import (
	"crypto/sha256"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/wire"
)

func (w *world) sizes() wire.Sizes {
	sizes := wire.Sizes{Clients: w.params.Clients, FinalModel: len("final") + sha256.Size, Checkpoint: sha256.Size}
	for index, stage := range w.params.Stages {
		share := wire.PackedSize(stage.Length, stage.WireBits)
		size := wire.StageSizes{Model: (1 + sha256.Size) * (1 - index%2), Upload: share, Share: share}
		if proofs := w.params.Proofs; proofs != nil {
			size.Upload, size.Answers = proofs.Schemes[index].BodySize(), w.params.Clients*proofs.Schemes[index].AnswerSize()
		}
		sizes.Stages = append(sizes.Stages, size)
	}
	return sizes
}

// fields lists what can be changed in a value. An array or a slice counts as one.
func fields(value reflect.Value) (all []reflect.Value) {
	if value.Kind() != reflect.Struct {
		return []reflect.Value{value}
	}
	for i := range value.NumField() {
		all = append(all, fields(value.Field(i))...)
	}
	return all
}

func (w *world) change(field reflect.Value) {
	near := func(value int64) int64 {
		return pick(w, []int64{value + 1, value + 2, value - 1, 0, 1, math.MaxInt32, math.MaxInt64})
	}
	switch kind := field.Kind(); {
	case kind == reflect.Bool:
		field.SetBool(!field.Bool())
	case field.CanInt():
		field.SetInt(near(field.Int()))
	case field.CanUint():
		field.SetUint(uint64(near(int64(field.Uint()))))
	case field.CanFloat():
		field.SetFloat(math.NaN())
	case w.random.IntN(4) == 0:
		field.SetZero()
	case field.Type() == reflect.TypeFor[wire.Counts]():
		w.change(field.Index(w.random.IntN(len(w.params.Stages))))
	case kind == reflect.Slice && w.random.IntN(3) == 0: // it may be another stage's length
		size := pick(w, w.sizes().Stages)
		field.SetBytes(make([]byte, pick(w, []int{size.Upload, size.Share, size.Answers, size.Model})))
	case field.Len() > 0:
		if kind == reflect.Slice {
			field.SetBytes(slices.Clone(field.Bytes()))
		}
		w.change(field.Index(pick(w, []int{0, w.random.IntN(field.Len())})))
	}
}

// forge changes a copy of a message that some link has carried, or of a blank one.
// It returns nil if the wire would refuse the result.
func (w *world) forge(c *connection, end int) wire.Message {
	from, to := c.ends[1-end].party, c.ends[end].party
	route := map[[2]bool]wire.Route{{true, true}: wire.BetweenAggregators, {true, false}: wire.ToClient, {false, true}: wire.FromClient}
	var original wire.Message
	switch other, recent := pick(w, w.connections).history[w.random.IntN(2)], c.history[w.random.IntN(2)]; {
	case len(recent) > 0 && w.random.IntN(3) > 0:
		original = pick(w, recent[max(0, len(recent)-4):])
	case len(other) > 0 && w.random.IntN(4) > 0:
		original = pick(w, other)
	default:
		var open wire.Attempt
		if a := c.ends[end].aggregator; a != nil {
			open = a.Attempt()
		}
		original = pick(w, []wire.Message{
			&wire.Done{}, &wire.Hello{}, &wire.Lane{}, &wire.Offer{Attempt: open}, &wire.Skip{Attempt: open}, &wire.Upload{Attempt: open}, &wire.Echo{Attempt: open},
			&wire.Answers{Attempt: open}, &wire.Verdicts{Attempt: open, Body: make([]byte, w.params.Clients)},
			&wire.Checkpoint{Session: open.Session, Body: make([]byte, sha256.Size)},
		})
	}
	forged := reflect.New(reflect.TypeOf(original).Elem())
	forged.Elem().Set(reflect.ValueOf(original).Elem())
	for all, times := fields(forged.Elem()), w.random.IntN(3); len(all) > 0 && times > 0; times-- {
		w.change(pick(w, all))
	}
	header, body := wire.Encode(forged.Interface().(wire.Message))
	message, room, err := wire.Decode(header, route[[2]bool{from.Aggregator, to.Aggregator}], w.sizes())
	if copy(room, body); err != nil {
		return nil
	}
	return message
}

// besiege returns the number of forged messages that it delivered.
func besiege(t testing.TB, seed uint64) (delivered int) {
	random := rand.New(rand.NewPCG(seed, 2))
	clients := 1 + random.IntN(3)
	params := anyTask(random, 2+random.IntN(2), clients, 1+random.IntN(clients))
	if params.Aggregators == 3 {
		params.Liars = random.IntN(2)
	}
	if random.IntN(3) == 0 {
		params = withProofs(params)
	}
	w := newWorld(seeded{t, int(seed)}, seed, params)
	w.referee.away, w.absent = true, w.clients[params.MinClients:][:random.IntN(1+clients-params.MinClients)]
	rate := pick(w, []float64{0.05, 0.2, 0.5})
	for range 600 {
		if moved := w.step(); len(w.connections) == 0 || moved && w.random.Float64() > rate {
			continue
		} else if !moved || w.random.IntN(30) == 0 {
			w.fault()
		}
		c, end := pick(w, w.connections), w.random.IntN(2)
		message := w.forge(c, end)
		if _, resume := message.(*wire.Resume); message != nil && c.ends[end].links[c.ends[1-end]] == c {
			c.queues[end] = slices.Insert(c.queues[end], 0, delivery{up: resume && !c.ends[1].party.Aggregator == c.ends[0].party.Aggregator, message: message})
			w.deliver(c, end)
			delivered++
		}
		for _, n := range w.aggregators {
			for index := 0; n.aggregator != nil && index < min(params.Aggregators, clients); index++ {
				n.aggregator.Awaits(round.Party{Aggregator: w.random.IntN(2) == 0, Index: index})
			}
		}
	}
	return delivered
}

func TestNoWellFormedMessageStopsAMachine(t *testing.T) {
	seeds, delivered := 600, 0
	if testing.Short() {
		seeds /= 5
	}
	for seed := range uint64(seeds) {
		delivered += besiege(t, seed)
	}
	if delivered < 20*seeds {
		t.Errorf("only %d forged messages passed the wire", delivered)
	}
}

func FuzzMachines(f *testing.F) {
	f.Add(uint64(1 << 40))
	f.Fuzz(func(t *testing.T, seed uint64) { besiege(t, seed) })
}

func TestALaterListDoesNotDisplaceTheOneInUse(t *testing.T) {
	majority := task(3, 2, 1, 3)
	majority.Liars = 1
	for phase, params := range map[round.Phase]round.Params{round.Confirming: majority, round.Judging: withProofs(task(2, 2, 1, 3))} {
		w := newWorld(t, 1, params)
		w.absent = w.clients[1:]
		honest := w.aggregators[1]
		w.reach("the phase", func() bool { return honest.aggregator != nil && honest.aggregator.Phase() == phase })
		later := honest.aggregator.Attempt()
		later.Number += 2
		honest.aggregator.FromPeer(0, &wire.List{Attempt: later, Body: wire.NewRoll(2)})
		w.reachRound(1)
	}
}
