package mpc_test

import (
	"context"
	"testing"

	"go.uber.org/goleak"
	"golang.org/x/sync/errgroup"

	"github.com/coinfold/coinfold/internal/prg/seeded"
	"github.com/coinfold/coinfold/mpc"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// failer is what *testing.T and *rapid.T share.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

func must(t failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

type group []*mpc.Party

func connect(t failer, links [][]mpc.Link) group {
	parties := make(group, len(links))
	for id := range parties {
		var err error
		parties[id], err = mpc.NewParty(mpc.Config{ID: id, Links: links[id]})
		must(t, err)
	}
	return parties
}

func (g group) each(do func(ctx context.Context, party *mpc.Party) error) error {
	tasks, ctx := errgroup.WithContext(context.Background())
	for _, party := range g {
		tasks.Go(func() error { return do(ctx, party) })
	}
	return tasks.Wait()
}

// shareRows returns each party's XOR shares of rows.
func shareRows(rows []mpc.Row, parties int) [][]mpc.Row {
	shares, random := make([][]mpc.Row, parties), seeded.Stream(1, "test shares")
	for _, row := range rows {
		last := append(mpc.Row(nil), row...)
		for id := 1; id < parties; id++ {
			share := make(mpc.Row, len(row))
			random.Fill(share)
			for i := range last {
				last[i] ^= share[i]
			}
			shares[id] = append(shares[id], share)
		}
		shares[0] = append(shares[0], last)
	}
	return shares
}

// rowsOf slices one number a lane into width rows.
func rowsOf(numbers []uint64, width int) []mpc.Row {
	rows := make([]mpc.Row, width)
	for i := range rows {
		rows[i] = mpc.NewRow(len(numbers))
		for lane, number := range numbers {
			rows[i].Set(lane, number>>i)
		}
	}
	return rows
}

func randomWords(seed uint64, count int) []uint64 {
	random, words := seeded.Stream(seed, "test words"), make([]uint64, count)
	for i := range words {
		words[i] = random.Uint64()
	}
	return words
}

func inputs(b *mpc.Builder, width int) []mpc.Wire {
	wires := make([]mpc.Wire, width)
	for i := range wires {
		wires[i] = b.Input()
	}
	return wires
}

// evaluate runs a circuit on one number a lane, and returns its outputs as one number a lane.
func (g group) evaluate(t failer, b *mpc.Builder, outputs []mpc.Wire, numbers []uint64, width int) []uint64 {
	t.Helper()
	circuit, err := b.Compile(outputs...)
	must(t, err)
	shares, results := shareRows(rowsOf(numbers, width), len(g)), make([][]mpc.Row, len(g))
	must(t, g.each(func(ctx context.Context, party *mpc.Party) (err error) {
		results[party.ID()], err = party.EvaluateOn(ctx, circuit, len(numbers), shares[party.ID()])
		return err
	}))
	values := make([]uint64, len(numbers))
	for _, rows := range results {
		for i, row := range rows {
			for lane := range values {
				values[lane] ^= row.Bit(lane) << i
			}
		}
	}
	return values
}
