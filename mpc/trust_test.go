package mpc_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/cryptotest"

	"github.com/coinfold/coinfold/internal/prg/seeded"
	"github.com/coinfold/coinfold/mpc"
	"github.com/coinfold/coinfold/mpc/internal/tamper"
	"github.com/coinfold/coinfold/noise"
)

// draw is a run in which one message may be altered. Its secrets follow from its seed.
type draw struct {
	trust   mpc.Trust
	parties int
	count   int
	sample  func(ctx context.Context, party *mpc.Party, shares []uint64) error
	seed    uint64
}

type outcome struct {
	links  *tamper.Network
	errs   []error
	shares [][]uint64
}

// alteration is the cheater: it follows the protocol, but changes one message.
type alteration struct {
	at     tamper.Position
	change func(message []byte)
}

func invert(message []byte) {
	for i := range message {
		message[i] ^= 0xff
	}
}

func flipping(choice uint64) func([]byte) {
	return func(message []byte) { message[choice/8%uint64(len(message))] ^= 1 << (choice % 8) }
}

func (d draw) run(t *testing.T, a alteration) outcome {
	t.Helper()
	cryptotest.SetGlobalRandom(t, d.seed)
	o, parties := outcome{links: tamper.New(d.parties)}, make(group, d.parties)
	o.links.Alter = func(at tamper.Position, message []byte) {
		if at == a.at {
			a.change(message)
		}
	}
	for id := range parties {
		links := make([]mpc.Link, d.parties)
		for peer := range links {
			if peer != id {
				links[peer] = o.links.Link(id, peer)
			}
		}
		var err error
		parties[id], err = mpc.NewParty(mpc.Config{ID: id, Links: links, Trust: d.trust})
		must(t, err)
		o.shares = append(o.shares, make([]uint64, d.count))
	}
	o.errs = o.links.Run(func(id int) error { return d.sample(t.Context(), parties[id], o.shares[id]) })
	return o
}

func (d draw) runHonestly(t *testing.T) outcome {
	t.Helper()
	o := d.run(t, alteration{})
	must(t, errors.Join(o.errs...))
	return o
}

// isVerdict relies on verdicts being the only messages of one byte. A share is opened only just after one.
func isVerdict(message []byte) bool { return len(message) == 1 }

func countVerdicts(messages [][]byte) int {
	return len(slices.DeleteFunc(slices.Clone(messages), func(m []byte) bool { return !isVerdict(m) }))
}

// judge fails the test unless the alteration was caught in time or changed nothing. It returns how the honest parties ended.
func (d draw) judge(t *testing.T, honest outcome, a alteration) string {
	t.Helper()
	o, cheater, third := d.run(t, a), a.at.From, 3-a.at.From-a.at.To
	if o.errs[a.at.To] == nil && o.errs[third] == nil {
		if !slices.EqualFunc(o.shares, honest.shares, slices.Equal) {
			t.Fatalf("%+v changed the shares unnoticed", a.at)
		}
		return "harmless"
	}
	sent := honest.links.Sent(cheater, a.at.To)
	witnesses, allowed := []int{a.at.To, third}, countVerdicts(sent[:a.at.Index])+1
	if isVerdict(sent[a.at.Index]) || errors.Is(o.errs[a.at.To], mpc.ErrMismatch) {
		witnesses = witnesses[:1] // no gate is wrong, and the third party need not know
	}
	var report strings.Builder
	for _, id := range witnesses {
		failure, ok := errors.AsType[*mpc.CheckError](o.errs[id])
		if ok && failure.Accused != cheater && failure.Witness != cheater || !ok && !errors.Is(o.errs[id], mpc.ErrMismatch) {
			t.Fatalf("%+v: party %d says: %v", a.at, id, o.errs[id])
		}
		if ok {
			fmt.Fprintln(&report, *failure)
		}
		for peer := range d.parties {
			if sent := o.links.Sent(id, peer); len(sent) > 0 && countVerdicts(sent[:len(sent)-1]) >= allowed {
				t.Fatalf("%+v: party %d went on after the verdict", a.at, id)
			}
		}
	}
	return "caught " + report.String()
}

// smallDraw has every kind of step, an accept bit and three digits. Its value is zero unless a wire is set that always is.
func smallDraw(t *testing.T, trust mpc.Trust, parties int) draw {
	b := mpc.NewBuilder()
	x := b.Random()
	always := b.Not(b.And(b.And(x, b.Random()), b.Not(x)))
	reserve := b.Reserve(mpc.Pool{Lanes: 2, Reserves: 2}, b.Random(), func() []mpc.Wire { return []mpc.Wire{b.And(b.Random(), b.Random())} })
	bits := b.AndEach(always, append(b.RandomBits(4), reserve...))
	generator, err := b.CompileGenerator(b.Or(b.Random(), b.Random()), 8,
		mpc.Term{Sign: b.Random(), Magnitude: bits[:2], Factor: 1},
		mpc.Term{Sign: mpc.Zero, Magnitude: bits[2:4], Factor: 7},
		mpc.Term{Sign: b.Random(), Magnitude: bits[4:], Factor: 32})
	must(t, err)
	return draw{trust: trust, parties: parties, count: 256, sample: func(ctx context.Context, party *mpc.Party, shares []uint64) error {
		_, err := party.Generate(ctx, generator, 512, shares)
		return err
	}}
}

// Each alteration is tried on two different noises, and must end alike on both.
func TestInvariant1AnAlterationAtAnyPositionIsCaughtOrHarmlessWhateverTheNoise(t *testing.T) {
	first := smallDraw(t, mpc.HonestMajority, 3)
	second := first
	second.seed++
	honest, other, choices := first.runHonestly(t), second.runHonestly(t), seeded.Stream(1, "bits")
	if honest.zeros() == first.count || slices.Equal(honest.values(), other.values()) {
		t.Fatal("the seeds do not give two noises")
	}
	endings := map[bool]int{}
	for _, at := range honest.links.Positions() {
		if testing.Short() && at.From != 1 {
			continue
		}
		for _, change := range []func([]byte){invert, flipping(choices.Uint64())} {
			a := alteration{at, change}
			ending, again := first.judge(t, honest, a), second.judge(t, other, a)
			if ending != again {
				t.Errorf("%+v is %q with one noise and %q with another", at, ending, again)
			}
			endings[ending == "harmless"]++
		}
	}
	t.Logf("%d alterations were caught and %d were harmless", endings[false], endings[true])
}

func TestInvariant1AnAlterationOfARealDrawIsCaughtOrHarmlessWhateverTheNoise(t *testing.T) {
	tries, choices := 12, seeded.Stream(1, "positions")
	if testing.Short() {
		tries = 3
	}
	for _, backend := range []string{"coin", "table", "hybrid"} {
		sampler, err := noise.New(backend, noise.Spec{Scale: 967, Parties: 3, Trust: mpc.HonestMajority})
		must(t, err)
		first := draw{trust: mpc.HonestMajority, parties: 3, count: 200, sample: sampler.Sample}
		second := first
		second.seed++
		honest, other := first.runHonestly(t), second.runHonestly(t)
		positions := honest.links.Positions()
		for range tries {
			a := alteration{positions[choices.Below(uint64(len(positions)))], flipping(choices.Uint64())}
			if ending, again := first.judge(t, honest, a), second.judge(t, other, a); ending != again {
				t.Errorf("%s: %+v is %q with one noise and %q with another", backend, a.at, ending, again)
			}
		}
	}
}

// values returns the sums of a small draw's shares.
func (o outcome) values() []uint8 {
	values := make([]uint8, len(o.shares[0]))
	for _, shares := range o.shares {
		for i, share := range shares {
			values[i] += uint8(share)
		}
	}
	return values
}

func (o outcome) zeros() int {
	return len(slices.DeleteFunc(o.values(), func(value uint8) bool { return value != 0 }))
}

// A party that changes only its own final share shifts the noise, and cannot make it zero in more lanes.
func TestTheSameCheaterRemovesTheNoiseOfTwoSemiHonestParties(t *testing.T) {
	d := smallDraw(t, mpc.SemiHonest, 2)
	honest := d.runHonestly(t)
	for _, at := range slices.Backward(honest.links.Positions()) {
		if o := d.run(t, alteration{at, invert}); errors.Join(o.errs...) == nil && o.zeros() > d.count/3 && o.zeros() > 4*honest.zeros() {
			t.Logf("inverting %+v goes unnoticed, and leaves %d of %d samples zero where %d were", at, o.zeros(), d.count, honest.zeros())
			return
		}
	}
	t.Error("no alteration removed noise, so the tests of the checked engine may not bite")
}

func checkedParties(t failer) group {
	parties := make(group, 3)
	for id, links := range mpc.Pipes(3) {
		var err error
		parties[id], err = mpc.NewParty(mpc.Config{ID: id, Links: links, Trust: mpc.HonestMajority})
		must(t, err)
	}
	return parties
}

// gateBench is so many layers of so many independent ANDs, with one bit to convert.
type gateBench struct{ layers, width, lanes int }

func (g gateBench) ands() int { return g.layers * g.width * g.lanes }

func (g gateBench) compile(t failer) func(context.Context, *mpc.Party) error {
	b := mpc.NewBuilder()
	wires := b.RandomBits(g.width)
	for range g.layers {
		products := make([]mpc.Wire, g.width)
		for i := range products {
			products[i] = b.Xor(b.And(wires[i], wires[(i+1)%g.width]), wires[(i+2)%g.width])
		}
		wires = products
	}
	generator, err := b.CompileGenerator(mpc.One, 1, mpc.Term{Sign: mpc.Zero, Magnitude: []mpc.Wire{b.Xor(wires...)}, Factor: 1})
	must(t, err)
	return func(ctx context.Context, party *mpc.Party) error {
		_, err := party.Generate(ctx, generator, g.lanes, make([]uint64, g.lanes))
		return err
	}
}

func (g group) bytesSent() (total float64) {
	for _, party := range g {
		total += float64(party.Stats().BytesSent)
	}
	return total
}

func TestACheckedANDCostsUnderHalfAByte(t *testing.T) {
	bench, parties := gateBench{layers: 8, width: 16, lanes: 1 << 14}, checkedParties(t)
	must(t, parties.each(bench.compile(t)))
	if each := parties.bytesSent() / float64(bench.ands()); each < 0.375 || each >= 0.5 {
		t.Errorf("an AND costs %.3f bytes", each)
	}
}

// All three parties, with their proofs.
func BenchmarkCheckedANDs(b *testing.B) {
	bench, parties := gateBench{layers: 32, width: 32, lanes: 1 << 15}, checkedParties(b)
	pass := bench.compile(b)
	b.ReportAllocs()
	for b.Loop() {
		must(b, parties.each(pass))
	}
	ands := float64(b.N * bench.ands())
	b.ReportMetric(ands/1e6/b.Elapsed().Seconds(), "M-ANDs/s")
	b.ReportMetric(parties.bytesSent()/ands, "B/AND")
}
