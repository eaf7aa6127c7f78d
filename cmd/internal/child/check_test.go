package child

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/coinfold/coinfold/model"
)

var small = must(model.New(model.Spec{Input: []int{8}, Layers: []model.Layer{{Kind: model.Dense, Outputs: 2}}}))

// try runs the trial on a fake child, and returns its log too.
func try(t *testing.T, manner string) (Survey, string, error) {
	t.Helper()
	var log bytes.Buffer
	config := fakeConfig(t.TempDir(), manner)
	config.Network, config.Stderr = small, &log
	source := start(t, config)
	survey, err := (&trial{source: source, weights: small.Init(1)}).run(t.Context(), 0)
	must(0, source.Close())
	return survey, log.String(), err
}

func TestInvariant2AChildWhoseRecordsAffectEachOtherIsRefused(t *testing.T) {
	for manner, want := range map[string]string{
		"averaging":    "another gradient alone than in a batch",
		"running-mean": "depends on the records before it",
		"outlier":      "depends on the records before it",
	} {
		_, _, err := try(t, manner)
		wantError(t, err, want)
	}
}

func TestRandomnessIsNotMistakenForState(t *testing.T) {
	for manner, warned := range map[string]bool{"honest": false, "dropout": false, "seeded": true} {
		survey, log, err := try(t, manner)
		if err != nil || survey.Read != fakeRecords || survey.Warning() != "" || strings.Contains(log, "same random numbers") != warned {
			t.Errorf("%s: got %+v, %v and the log %q", manner, survey, err, log)
		}
	}
}

func TestSurveyCountsRecordsWithNoFiniteGradient(t *testing.T) {
	survey, _, err := try(t, "gaps")
	const want = "4 of 100 records (4%) give no finite gradient, and training counts them as zero; the first are at index 0, 25, 50, 75;"
	if err != nil || !strings.HasPrefix(survey.Warning(), want) {
		t.Errorf("got %q and %v", survey.Warning(), err)
	}
	_, _, err = try(t, "infinite")
	wantError(t, err, "no finite gradient for any of its records")
}

// Each of the three places is missed by all the draws with a chance of (2/3)^100.
func TestInvariant3ABatchHidesAmongItsPadding(t *testing.T) {
	config := fakeConfig(t.TempDir(), "honest")
	config.Network = small
	source, places := start(t, config), map[int]bool{}
	for range 100 {
		var records []int
		err := source.PaddedGradients(t.Context(), make([]float32, small.Parameters()), []int{7}, []int{8, 9}, func(gradient []float32, counts bool) {
			if counts != (gradient[0] == 7) {
				t.Errorf("record %v counts: %v", gradient[0], counts)
			}
			records = append(records, int(gradient[0]))
		})
		places[slices.Index(records, 7)] = true
		if slices.Sort(records); err != nil || !slices.Equal(records, []int{7, 8, 9}) {
			t.Fatalf("got records %v and %v", records, err)
		}
	}
	if len(places) != 3 {
		t.Errorf("the batch's record only ever came at %v", places)
	}
}

func TestAScriptMayPrintBeforeItServes(t *testing.T) {
	for _, text := range []string{"Loading...", "DATA ready, FAIL count 0", "D", strings.Repeat("DATA ", 2000)} {
		var log bytes.Buffer
		config := fakeConfig(t.TempDir(), "honest")
		config.Stderr = &log
		setFault(config, "start: print "+text)
		source := start(t, config)
		wantGoodRound(t, source, 1, 2)
		if must(0, source.Close()); log.String() != text+"\ninput ended" {
			t.Errorf("for %.30q the log is %.60q", text, log.String())
		}
	}
}

func TestInvariant7AChildWithAnotherBaseIsRefused(t *testing.T) {
	config := fakeConfig(t.TempDir(), "honest")
	config.Frozen = "AB12"
	_, err := Start(t.Context(), config)
	wantError(t, err, "does not report its frozen parameters")
	for _, hash := range []string{"ab13", ""} {
		setFault(config, `start: edit :100, :100,"frozen_sha256":"`+hash+`",`)
		_, err = Start(t.Context(), config)
		wantError(t, err, "other frozen parameters or buffers")
	}
	setFault(config, `start: edit :100, :100,"frozen_sha256":"ab12",`)
	wantGoodRound(t, start(t, config), 1)
}

func TestAChildIsNotAskedForWhatItCannotDo(t *testing.T) {
	config := fakeConfig(t.TempDir(), "honest")
	source := start(t, config)
	_, err := source.Digests(t.Context())
	wantError(t, err, "cannot score its records")
	wantGoodRound(t, source, 1)
	config.ClassWeights = []float64{1, 9}
	_, err = Start(t.Context(), config)
	wantError(t, err, "would ignore the task's class_weights")
}
