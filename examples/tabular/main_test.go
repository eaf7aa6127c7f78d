package main

import (
	"testing"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/cli/demo"
	"github.com/coinfold/coinfold/training"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestSimulatedTrainingOnTheWrittenFilesBeatsGuessing(t *testing.T) {
	folder := demo.Folder(t.TempDir())
	task := must(write(folder, 7410))
	var sets []*dataset.Set
	for _, client := range task.Clients {
		set := must(dataset.Load(folder.Data(client.Name), task.Data))
		if sets = append(sets, set); set.Len() != client.Records {
			t.Errorf("%s has %d records, not %d", client.Name, set.Len(), client.Records)
		}
	}
	plan, test := must(task.Plan()), must(dataset.Load(folder.Data(demo.TestSet), task.Data))
	weights := must(plan.Simulate(t.Context(), training.Simulation{Data: sets, Seed: 1}))
	var readmitted float64
	for i := range test.Len() {
		readmitted += float64(test.Label(i)) / float64(test.Len())
	}
	guessing, accuracy := max(readmitted, 1-readmitted), must(plan.Evaluate(t.Context(), weights, test)).Accuracy
	if t.Logf("accuracy %.3f; the commoner class %.3f", accuracy, guessing); accuracy < guessing+0.25 {
		t.Error("the classifier has learnt too little")
	}
	if _, err := write(folder, 7410); err == nil {
		t.Error("a second run overwrote the first")
	}
}

func TestEveryHospitalsFormatReadsAsThePlainOne(t *testing.T) {
	folder := demo.Folder(t.TempDir())
	task := must(write(folder, 7410))
	for i, site := range hospitals {
		plain := t.TempDir()
		site.heading, site.row, site.spelling = plainHeading, plainRow, nil
		must(0, writePatients(plain, site))
		if must(dataset.Load(folder.Data(demo.Client(i)), task.Data)).SHA256() != must(dataset.Load(plain, task.Data)).SHA256() {
			t.Errorf("hospital %d's records differ", i)
		}
	}
}
