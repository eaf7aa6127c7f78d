package client_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/protocol/setup"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/testbed"
	"github.com/coinfold/coinfold/model"
	"github.com/coinfold/coinfold/training"
)

func TestAnAmendmentMayChangeAClientsRows(t *testing.T) {
	f := testbed.New(t, 2, 1, 1, func(task *training.Task) { task.Privacy.Person, task.Clients[0].Rows = "id", 500 })
	to := *f.Task
	to.Clients = slices.Clone(to.Clients)
	to.Clients[0].Rows = 900
	a, err := setup.NewAmendment(f.Task, setup.Request{Role: setup.Client, Task: &to, Key: f.ClientKeys[0], StateDir: "unused"})
	if testbed.Must(t, err); !slices.Equal(a.Changes, []string{`client "client-0": rows 500 -> 900`}) || a.To.Plan.BatchBound(0) != 900 {
		t.Errorf("the changes are %q, and a round works on %d rows", a.Changes, a.To.Plan.BatchBound(0))
	}
}

// BenchmarkPersonTiming times real uploads as an aggregator sees them, from two clients
// in turn. Both have 2,000 persons of one row, and one also a person of 1,000 rows, who
// is sampled in half of its rounds. It gives ratios of median times. Run it with -benchtime 2000x.
func BenchmarkPersonTiming(b *testing.B) {
	const persons, heavy = 2000, 1000
	const marker = 1 // the first weight of the flag of a gap, which only that person has
	text := "id,x,y\n"
	for i := range persons {
		text += fmt.Sprintf("%d,%.2f,no\n", i, rand.Float64())
	}
	clients := []*mocks{
		personClient(b, text, persons+1, persons+heavy),
		personClient(b, text+strings.Repeat("often,,yes\n", heavy), persons+1, persons+heavy),
	}
	var times [2][]float64
	var sampled [2][]float64 // the second client's, by whether that person was in the batch
	for b.Loop() {
		for _, i := range rand.Perm(2) {
			start := time.Now()
			clients[i].announce(allDropped)
			shares := clients[i].uploads()
			took := time.Since(start).Seconds()
			if times[i] = append(times[i], took); i == 1 {
				in := map[bool]int{true: 1}[clients[i].add(shares)[marker] != 0]
				sampled[in] = append(sampled[in], took)
			}
		}
	}
	b.ReportMetric(1000*median(times[0]), "ms/upload")
	b.ReportMetric(median(times[1])/median(times[0]), "present/absent")
	b.ReportMetric(median(sampled[1])/median(sampled[0]), "sampled/not")
}

func median(values []float64) float64 {
	if len(values) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(values))[len(values)/2]
}

func personClient(b *testing.B, text string, persons, rows int) *mocks {
	m := newMocks(b, testbed.New(b, 2, 1, 1, func(task *training.Task) {
		task.Model.Spec = model.Spec{Layers: []model.Layer{{Kind: model.Dense, Outputs: 2}}}
		task.Data = dataset.Schema{Label: "y", Classes: []string{"no", "yes"}, Person: "id", Columns: []dataset.Column{{Name: "x", Range: []float64{0, 1}}}}
		task.Privacy.Person, task.Training.SampleRate, task.Clients[0].Records, task.Clients[0].Rows = "id", 0.5, persons, rows
	}), 0)
	plan, err := m.Task.Plan()
	testbed.Must(b, err)
	path := filepath.Join(b.TempDir(), "table.csv")
	testbed.Must(b, os.WriteFile(path, []byte(text), 0o600))
	set, err := dataset.Load(path, m.Task.Data)
	testbed.Must(b, err)
	source, err := plan.NewSource(set, model.Tuned)
	testbed.Must(b, err)
	server, err := plan.NewServer()
	testbed.Must(b, err)
	m.model = wire.EncodeFloats(server.Broadcast())
	m.Client(0, source)
	m.accept()
	return m
}
