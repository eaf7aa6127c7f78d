package cmd

import (
	"encoding/json"
	"errors"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/coinfold/coinfold/aggregator"
	"github.com/coinfold/coinfold/internal/protocol/ledger"
	"github.com/coinfold/coinfold/study"
)

// The folders testdata/version-* are as released programs left them, with keys made
// for these tests. Every later release must open them, so never write them afresh.

const export = "flagg export --task task.toml --state north --out so-far.safetensors"

func near(got, want float64) bool { return math.Abs(got-want) < 1e-6 }

// releasedModel is the file that earlier versions wrote from a folder's state.
func releasedModel(t *testing.T, folder string) string {
	file, err := os.ReadFile(filepath.Join("testdata", "version-3-models", folder+".safetensors"))
	must(t, err)
	return string(file)
}

// sameReleases compares all of a model file but the figures that are drawn from its releases.
func (f *federation) sameReleases(name, folder string) bool {
	var results [2]*study.Result
	for i, file := range []string{f.read(name), releasedModel(f.T, folder)} {
		r, err := study.Decode([]byte(file))
		must(f.T, err)
		var noisy []study.Bin
		for _, column := range r.Statistics.Columns {
			for _, bin := range column.Bins {
				noisy = append(noisy, study.Bin{Noisy: bin.Noisy})
			}
		}
		r.Holdout, r.Statistics, results[i] = nil, &study.Statistics{Records: r.Statistics.Records, Label: study.Summary{Bins: noisy}}, r
	}
	return reflect.DeepEqual(results[0], results[1])
}

func TestAFinishedTaskThatLostItsModelFileGetsTheSameModel(t *testing.T) {
	f := stored(t, "version-2-finished")
	f.write("ward/model.safetensors", releasedModel(t, "version-3-finished")) // of another run
	if f.reopen("ward"); !f.sameReleases("ward/model.safetensors", "version-2-finished") {
		t.Error("the model or its releases have changed")
	}
}

func TestFinishedTasksStillOpen(t *testing.T) {
	t.Parallel()
	for folder, want := range map[string]result{
		"version-1": {Rounds: 30, ModelSHA256: "1bcc615bdc682e90e515e2b2c2706404df75230b825a790bc93a0114b997e65b"},
		"version-2-finished": {
			Rounds: 12, Epsilon: 5.99988525, Statistics: counted{329.1136368033812}, Holdout: counted{75.34721755981445},
			ModelSHA256: "3c6333340e237f5652beded3674c9058c17a99efe3ec967aae391828909a3f99",
		},
		"version-3-finished": {
			Rounds: 12, Epsilon: 5.99988525, Statistics: counted{317.18654282560055}, Holdout: counted{82.7765703201294},
			ModelSHA256: "3ac6f3f4aa0a0c87109c25d450f0dd4ce90c58e41d964b17fc8d9c6b6daac4d7",
		},
		"version-2-statistics": {
			Epsilon: 5.99989099, Statistics: counted{398.8036428625653},
			ModelSHA256: "e31c4cbeb25c8061be9bdb8e1cb852b02962a0e30855fbda8fd34503ecbfe29a",
		},
	} {
		t.Run(folder, func(t *testing.T) {
			f := stored(t, folder)
			parties := everyone
			if folder == "version-1" {
				parties, want.Epsilon = []string{"north", "clinic"}, 2.01000457
			}
			for _, name := range parties {
				if folder != "version-1" { // whose bare weights are written again as they were
					f.write(name+"/model.safetensors", releasedModel(t, folder))
				}
				got := f.reopen(name)
				if got.ModelSHA256 != want.ModelSHA256 || got.Rounds != want.Rounds || got.ReleasesCharged+got.Uploads != want.Rounds ||
					!near(got.Epsilon, want.Epsilon) || !near(got.Statistics.Records, want.Statistics.Records) || !near(got.Holdout.Records, want.Holdout.Records) {
					t.Errorf("%s reports %+v, want %+v", name, got, want)
				}
				if programOf(name) == "flclient" && (got.Total.Tasks != 1 || got.Total.Epsilon < got.Epsilon) {
					t.Errorf("%s has the total %+v", name, got.Total)
				}
			}
		})
	}
}

// version-1-running was killed in round 13. Client ward missed three rounds, and its upload to that
// round has no verdict. The folders version-*-from-1 are the same, run on by later versions until round 17.
func TestAVersion1RunResumes(t *testing.T) {
	t.Parallel()
	for folder, before := range map[string]result{
		"version-1-running": {Rounds: 12, Epsilon: 1.38516596},
		"version-2-from-1":  {Rounds: 16, Epsilon: 1.54742548},
		"version-3-from-1":  {Rounds: 16, Epsilon: 1.54742548},
	} {
		t.Run(folder, func(t *testing.T) {
			f := stored(t, folder)
			if got := f.result(export); got.Rounds != before.Rounds || !near(got.Epsilon, before.Epsilon) {
				t.Errorf("exported %+v", got)
			}
			for _, name := range clients {
				must(t, os.Link(f.path("records.csv"), f.path(name+".csv")))
			}
			f.resume()
			if got := f.finishAlike(); got.Rounds != 30 || got.ReleasesCharged != 30 || !near(got.Epsilon, 2.01000457) {
				t.Errorf("ended with %+v", got)
			}
			// Only a file of bare weights needs its task.
			f.refuses("flclient predict --data records.csv --model clinic/model.safetensors", "give it as --task")
			// On a slow machine a client may miss a round.
			for name, uploads := range map[string]int{"clinic": 30, "ward": 28} {
				missed := len(regexp.MustCompile(`"round finished" left_out=`+name).FindAllString(f.log("north"), -1))
				if got := f.finish(name).Uploads; got != uploads-missed || strings.Contains(f.log(name), "does not show") {
					t.Errorf("%s counts %d uploads, want %d less %d", name, got, uploads, missed)
				}
			}
		})
	}
}

// exportTwice exports from north's ledger and then, with that locked, from checkpoint.copy.
func (f *federation) exportTwice() result {
	fromLedger := f.result(export)
	locked, _, err := ledger.Take[json.RawMessage](f.path("north"), ledger.AggregatorRole, nil)
	must(f.T, err)
	if fromCopy := f.result(export); fromCopy != fromLedger {
		f.Errorf("exported %+v from the ledger, and %+v from its copy", fromLedger, fromCopy)
	}
	must(f.T, locked.Close())
	return fromLedger
}

// version-2 is a study that was amended once and killed after round 6,
// with a request to finish that south has yet to read.
func TestAVersion2StudyResumes(t *testing.T) {
	f := stored(t, "version-2")
	if got := f.exportTwice(); got.Rounds != 6 || !near(got.Epsilon, 2.05505149) {
		t.Errorf("exported %+v", got)
	}
	for _, name := range clients {
		f.refuses("flclient run --task task.toml --max-epsilon 5 --key "+name+".key --data "+name+".csv --state "+name, "to 6.000")
	}
	f.resume()
	if got := f.finishAlike(); got.Rounds != 6 {
		t.Errorf("ended with %+v", got)
	}
	if log := f.log("clinic"); !strings.Contains(log, "uploaded step=evaluation") || !strings.Contains(log, "over 1 task") {
		t.Error("the client did not evaluate, or counts its task twice")
	}
}

// The folders version-*-steps hold a drafted task with bound_updates, killed after the statistics and 5 of its 12 rounds.
func TestAStoredRunGoesThroughItsSteps(t *testing.T) {
	t.Parallel()
	for name, resume := range map[string]func(*federation){
		"version-2-steps as it is": (*federation).resume,
		"version-2-steps amended":  func(f *federation) { f.moveToFreePorts(); f.start(everyone...) },
		"version-3-steps as it is": (*federation).resume,
	} {
		t.Run(name, func(t *testing.T) {
			folder, _, _ := strings.Cut(name, " ")
			f := stored(t, folder)
			before := f.exportTwice()
			if before.Rounds != 5 || before.ReleasesCharged != 5 || !near(before.Epsilon, 1.98709817) || !f.sameReleases("so-far.safetensors", folder) {
				t.Errorf("exported %+v", before)
			}
			if status := f.result("flagg status --state south"); status.Rounds != 5 || !near(status.Epsilon, before.Epsilon) {
				t.Errorf("the status is %+v", status)
			}
			f.command(0, "flclient predict --data ward.csv --model ward/latest.safetensors")
			resume(f)
			f.finishAlike()
			for _, name := range everyone {
				got := f.finish(name)
				if got.Rounds != 12 || got.ReleasesCharged+got.Uploads != 12 || !near(got.Epsilon, 5.99988525) || got.Statistics != before.Statistics {
					t.Errorf("%s ended with %+v", name, got)
				}
				// About 75 records are held out, and the noise's deviation is under 4. A client that lost its secret adds none.
				if got.Holdout.Records < 48 || programOf(name) == "flclient" && got.Total.Tasks != 1 {
					t.Errorf("%s evaluated %v records, and has the total %+v", name, got.Holdout.Records, got.Total)
				}
			}
		})
	}
}

func TestWipedAggregatorsBelieveTheReceiptsOfEveryVersion(t *testing.T) {
	t.Parallel()
	for folder, data := range map[string]string{"version-1-running": "records.csv", "version-2-steps": "clinic.csv", "version-3-steps": "clinic.csv"} {
		t.Run(folder, func(t *testing.T) {
			f := stored(t, folder)
			before := f.ledger("north").ReleasesCharged
			f.write("clinic.csv", f.read(data))
			f.moveToFreePorts()
			for _, name := range aggregators {
				f.forgetCounts(name)
			}
			f.start("north", "south", "clinic")
			f.await("the counts to rise", func() bool {
				status, err := aggregator.ReadStatus(f.path("north"))
				return err == nil && status.Running && status.ReleasesCharged >= before
			})
		})
	}
}

// forgetCounts leaves an aggregator's ledger its checkpoint, and the tasks that it has signed for.
func (f *federation) forgetCounts(name string) {
	book, snapshot, err := ledger.Take[map[string]json.RawMessage](f.path(name), ledger.AggregatorRole, nil)
	must(f.T, err)
	must(f.T, book.Save(map[string]json.RawMessage{"Earlier": snapshot.Record["Earlier"]}, snapshot.Blobs))
	must(f.T, errors.Join(book.Close(), os.Remove(f.path(name+"/status.json"))))
}
