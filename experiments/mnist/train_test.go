package main

import (
	"bytes"
	"context"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/experiments/internal/clitest"
	"github.com/coinfold/coinfold/training"
)

func smallArgs(data, out, line string) []string {
	return append(strings.Fields(line), "--clients", "4", "--data", data, "--out", out)
}

func trainSmall(t *testing.T, data, line string) (result trainResult, weights []byte) {
	t.Helper()
	result = clitest.JSON[trainResult](t, program(), smallArgs(data, t.TempDir(), line),
		"test_accuracy", "epsilon", "delta", "noise_multiplier", "sample_rate", "rounds", "noise", "simulated", "seconds")
	weights, err := os.ReadFile(result.Weights)
	must(t, err)
	return result, weights
}

func TestSimulatedRunLearnsAndSavesTheModelItScored(t *testing.T) {
	data := smallMNIST(t)
	result, encoded := trainSmall(t, data, "--simulate --rounds 12 --evaluate-every 5 --sample-rate 0.3 --epsilon 20")
	if result.TestAccuracy < 0.5 || !result.Simulated || result.TrafficBytes != 0 || result.Noise != "coin" {
		t.Errorf("got %+v, want a simulated coin run that learns", result)
	}
	if result.Epsilon == nil || *result.Epsilon > 20 || *result.Epsilon < 19.8 {
		t.Errorf("ε is %v, want just under 20", result.Spent)
	}

	plan, err := training.MNIST(2, 4).Plan()
	must(t, err)
	weights, err := plan.Decode(encoded)
	must(t, err)
	_, test, err := dataset.MNIST(t.Context(), data)
	must(t, err)
	saved, err := plan.Evaluate(t.Context(), weights, test)
	must(t, err)
	if saved.Accuracy != result.TestAccuracy {
		t.Errorf("the saved model scores %v, and the run reported %v", saved.Accuracy, result.TestAccuracy)
	}

	rows := readCSV(t, filepath.Join(filepath.Dir(result.Report), "rounds.csv"))[1:]
	var evaluated []string
	for _, row := range rows {
		if row[1] != "" {
			evaluated = append(evaluated, row[0])
		}
	}
	if want := []string{"1", "5", "10", "12"}; len(rows) != 12 || !slices.Equal(evaluated, want) {
		t.Errorf("%d rounds with accuracy in %v, want 12 with accuracy in %v", len(rows), evaluated, want)
	}
}

// With every record in every batch and no noise, nothing is left to chance.
func TestLiveRunEqualsItsSimulationBitForBit(t *testing.T) {
	data := smallMNIST(t)
	for _, rule := range []string{"dp-sgd", "dp-brem"} {
		line := "--noise none --sample-rate 1 --rounds 2 --aggregators 3 --algorithm " + rule
		live, liveWeights := trainSmall(t, data, line)
		_, simulatedWeights := trainSmall(t, data, line+" --simulate")
		if !bytes.Equal(liveWeights, simulatedWeights) {
			t.Errorf("%s: the live and the simulated model differ", rule)
		}
		if live.Simulated || live.Epsilon != nil {
			t.Errorf("%s: got %+v, want a live run without ε", rule, live)
		}
		// In each round each client gets the weights and uploads one vector of over three bytes a parameter.
		if least := int64(2 * 4 * 3 * 26010); live.Traffic.FromClients < least || live.Traffic.ToClients < least {
			t.Errorf("%s: traffic is %+v, want at least %d bytes each way", rule, live.Traffic, least)
		}
	}
}

func TestSeedFixesASimulationButNotALiveRun(t *testing.T) {
	data := smallMNIST(t)
	same := func(first, second string) bool {
		const line = "--noise central --rounds 1 "
		_, a := trainSmall(t, data, line+first)
		_, b := trainSmall(t, data, line+second)
		return bytes.Equal(a, b)
	}
	if !same("--simulate --seed 7", "--simulate --seed 7") || same("--simulate --seed 7", "--simulate --seed 8") {
		t.Error("a simulation does not follow its seed")
	}
	if same("--seed 7 --sample-rate 1", "--seed 7 --sample-rate 1") {
		t.Error("the seed fixed the noise of a live run")
	}
}

func TestLiveRunDrawsJointNoiseBetweenAggregators(t *testing.T) {
	result, _ := trainSmall(t, smallMNIST(t), "--noise table --rounds 1 --precision 8 --epsilon 1 --rtt 2ms")
	if result.Epsilon == nil || *result.Epsilon > 1 || result.Traffic.BetweenAggregators < 500*26010 {
		t.Errorf("got %+v, want ε within 1 and the traffic of oblivious transfers", result)
	}
}

// An interrupter ends a run when its progress shows the given text.
type interrupter struct {
	after     string
	interrupt context.CancelFunc
}

func (i interrupter) Write(text []byte) (int, error) {
	if bytes.Contains(text, []byte(i.after)) {
		i.interrupt()
	}
	return len(text), nil
}

func runUntil(t *testing.T, text string, args []string) (status int) {
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	return program().Run(ctx, args, io.Discard, interrupter{text, interrupt})
}

func TestInterruptedRunWritesNoModel(t *testing.T) {
	out := t.TempDir()
	status := runUntil(t, "round 1/", smallArgs(smallMNIST(t), out, "--noise central --rounds 1000 --noise-multiplier 5"))
	if left, _ := os.ReadDir(out); status != 1 || len(left) > 0 {
		t.Errorf("status %d and files %v, want 1 and none", status, left)
	}
}

func TestDamagedDataIsNamed(t *testing.T) {
	data := smallMNIST(t)
	damaged := filepath.Join(data, "train-images-idx3-ubyte.gz")
	must(t, os.Truncate(damaged, 1000))
	if status, _, stderr := runMnist(t, "--data", data); status != 1 || !strings.Contains(stderr, damaged) {
		t.Errorf("status %d, error %q; want 1 and the file's name", status, stderr)
	}
}
