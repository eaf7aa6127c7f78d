package mpc_test

import (
	"context"
	"encoding/binary"
	"errors"
	"math"
	"math/big"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"pgregory.net/rapid"

	"github.com/coinfold/coinfold/mpc"
)

// generate returns each party's shares from one pass.
func (g group) generate(t failer, generator *mpc.Generator, lanes int) [][]uint64 {
	shares := make([][]uint64, len(g))
	must(t, g.each(func(ctx context.Context, party *mpc.Party) error {
		own := randomWords(1, lanes) // stale contents must not matter
		count, err := party.Generate(ctx, generator, lanes, own)
		shares[party.ID()] = own[:count]
		return err
	}))
	return shares
}

func sum(shares [][]uint64) []uint64 {
	sums := make([]uint64, len(shares[0]))
	for _, own := range shares {
		for i, share := range own {
			sums[i] += share
		}
	}
	return sums
}

func TestGenerateSharesTheSumOfItsTerms(t *testing.T) {
	check(t, func(t *rapid.T, parties group) {
		// Three random bits choose the terms' values from tables, and lanes where all three are set are rejected.
		b, shareBits := mpc.NewBuilder(), rapid.IntRange(1, 64).Draw(t, "share bits")
		index, sums := b.RandomBits(3), make([]uint64, 8)
		var terms []mpc.Term
		for range rapid.IntRange(1, 3).Draw(t, "terms") {
			term := mpc.Term{Factor: rapid.Uint64().Draw(t, "factor") << rapid.IntRange(0, 20).Draw(t, "zeros")}
			width, signed := rapid.IntRange(0, 63).Draw(t, "width"), rapid.Bool().Draw(t, "signed")
			var table []*big.Int
			for i, magnitude := range randomWords(uint64(len(terms)), 8) {
				magnitude &= 1<<width - 1
				if table = append(table, new(big.Int).SetUint64(magnitude)); signed && i&1 == 1 {
					magnitude = -magnitude
				}
				sums[i] += term.Factor * magnitude
			}
			if term.Magnitude = b.Lookup(index, table, width); signed {
				term.Sign = index[0]
			}
			terms = append(terms, term)
		}
		generator, err := b.CompileGenerator(b.Not(b.All(index...)), shareBits, terms...)
		must(t, err)
		if len(parties) == 1 {
			shareBits = 64
		}
		got, want := sum(parties.generate(t, generator, 1024)), sums[:7]
		if len(got) < 800 || len(got) > 980 { // eight deviations
			t.Fatalf("%d of 1024 lanes were accepted", len(got))
		}
		for _, values := range []*[]uint64{&got, &want} {
			for i := range *values {
				(*values)[i] <<= 64 - shareBits
			}
			slices.Sort(*values)
			*values = slices.Compact(*values)
		}
		if !slices.Equal(got, want) {
			t.Fatalf("got %x, want %x", got, want)
		}
	})
}

// checkUniformBits fails unless each bit from the given one up is set in about half of the words.
func checkUniformBits(t *testing.T, what string, words []uint64, lowest int) {
	t.Helper()
	for bit := lowest; bit < 64; bit++ {
		ones := 0.0
		for _, word := range words {
			ones += float64(word >> bit & 1)
		}
		if n := float64(len(words)); math.Abs(ones-n/2) > 4*math.Sqrt(n) { // eight deviations
			t.Errorf("%s: bit %d is set in %g of %g", what, bit, ones, n)
		}
	}
}

// An even weight leaves a share's low bits clear, and a narrow width leaves a carry above it.
func TestInvariant1SharesAreUniformInEveryBit(t *testing.T) {
	const shareBits = 40
	b := mpc.NewBuilder()
	generator, err := b.CompileGenerator(mpc.One, shareBits, mpc.Term{Magnitude: b.RandomBits(1), Factor: 1 << 16})
	must(t, err)
	for size := 2; size <= 4; size++ {
		shares := connect(t, mpc.Pipes(size)).generate(t, generator, 4096)
		for id := range shares {
			checkUniformBits(t, "a share", shares[id], 0)
			checkUniformBits(t, "all shares but one", sum(slices.Delete(slices.Clone(shares), id, id+1)), 0)
		}
		checkUniformBits(t, "the sum", sum(shares), shareBits)
	}
}

func TestInvariant1AConversionsCorrectionsAreMaskedInEveryBit(t *testing.T) {
	const lanes = 4096
	var corrections []uint64
	links := mpc.Pipes(2)
	links[0][1] = spy{links[0][1], func(message []byte) error {
		corrections = corrections[:0] // they are the last message
		for word := range slices.Chunk(message[:len(message)&^7], 8) {
			corrections = append(corrections, binary.LittleEndian.Uint64(word))
		}
		return nil
	}}
	must(t, connect(t, links).each(func(ctx context.Context, party *mpc.Party) error {
		return party.ToArithmetic(ctx, []mpc.Row{mpc.NewRow(lanes)}, []uint64{1}, make([]uint64, lanes))
	}))
	if checkUniformBits(t, "corrections", corrections, 0); len(corrections) != lanes {
		t.Errorf("saw %d corrections", len(corrections))
	}
}

// No party's context ends here, so each must find the cause by itself.
func TestInvariant5EveryPartyNoticesADifferentOperation(t *testing.T) {
	evaluate := func(lanes int, entries ...int64) func(*mpc.Party) error {
		b, table := mpc.NewBuilder(), []*big.Int{}
		for _, entry := range entries {
			table = append(table, big.NewInt(entry))
		}
		circuit, err := b.Compile(b.Lookup(b.RandomBits(2), table, 2)...)
		must(t, err)
		return func(p *mpc.Party) error { _, err := p.Evaluate(context.Background(), circuit, lanes); return err }
	}
	convert := func(weight uint64) func(*mpc.Party) error {
		return func(p *mpc.Party) error {
			return p.ToArithmetic(context.Background(), []mpc.Row{mpc.NewRow(1)}, []uint64{weight}, make([]uint64, 1))
		}
	}
	generate := func(factor uint64, shareBits, count int) func(*mpc.Party) error {
		b := mpc.NewBuilder()
		generator, err := b.CompileGenerator(mpc.One, shareBits, mpc.Term{Magnitude: b.RandomBits(2), Factor: factor})
		must(t, err)
		return func(p *mpc.Party) error {
			_, err := p.Generate(context.Background(), generator, 9, make([]uint64, count))
			return err
		}
	}
	for name, operations := range map[string][2]func(*mpc.Party) error{
		"a table":  {evaluate(1, 0, 1, 3, 0), evaluate(1, 0, 3, 1, 0)},
		"lanes":    {evaluate(1, 0, 1, 3, 0), evaluate(513, 0, 1, 3, 0)},
		"a weight": {convert(1), convert(3)},
		"a factor": {generate(1, 64, 9), generate(3, 64, 9)},
		"a width":  {generate(1, 64, 9), generate(1, 63, 9)},
		"a count":  {generate(1, 64, 9), generate(1, 64, 8)},
	} {
		synctest.Test(t, func(t *testing.T) { // a party that waits for ever is a deadlock here, at once
			var parties sync.WaitGroup
			for id, party := range connect(t, mpc.Pipes(3)) {
				parties.Go(func() {
					if err := operations[0](party); err != nil {
						t.Errorf("%s: party %d, while all agree: %v", name, id, err)
					}
					if err := operations[id/2](party); !errors.Is(err, mpc.ErrMismatch) {
						t.Errorf("%s: party %d got %v", name, id, err)
					}
				})
			}
			parties.Wait()
		})
	}
}

func TestInvariant4APartyDoesOneThingAtATime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		party := connect(t, mpc.Pipes(2))[0]
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		go func() { _, _ = party.Open(ctx, []uint64{1}) }() // waits for a peer that never comes
		synctest.Wait()
		copied := *party
		if _, err := copied.Open(ctx, []uint64{1}); err == nil || !strings.Contains(err.Error(), "another operation") {
			t.Errorf("got %v", err)
		}
	})
}

func TestBadGeneratorsGetAnError(t *testing.T) {
	for cause, compile := range map[string]func(b *mpc.Builder) (*mpc.Generator, error){
		"shares of 0 bits": func(b *mpc.Builder) (*mpc.Generator, error) { return b.CompileGenerator(mpc.One, 0) },
		"has inputs":       func(b *mpc.Builder) (*mpc.Generator, error) { return b.CompileGenerator(b.Input(), 64) },
		"term 0 has 64 bits": func(b *mpc.Builder) (*mpc.Generator, error) {
			return b.CompileGenerator(mpc.One, 64, mpc.Term{Magnitude: b.RandomBits(64)})
		},
		"not from this builder": func(b *mpc.Builder) (*mpc.Generator, error) {
			return b.CompileGenerator(mpc.One, 64, mpc.Term{Sign: 99})
		},
	} {
		if _, err := compile(mpc.NewBuilder()); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}

func TestAPassTakesFromOneToMaxLanes(t *testing.T) {
	b := mpc.NewBuilder()
	generator, err := b.CompileGenerator(mpc.One, 1, mpc.Term{Magnitude: b.RandomBits(1), Factor: 1})
	must(t, err)
	for lanes, taken := range map[int]bool{0: false, 1: true, mpc.MaxLanes: true, mpc.MaxLanes + 1: false} {
		if _, err := mpc.Simulated(1).Generate(t.Context(), generator, lanes, make([]uint64, 1)); (err == nil) != taken {
			t.Errorf("%d lanes: %v", lanes, err)
		}
	}
}
