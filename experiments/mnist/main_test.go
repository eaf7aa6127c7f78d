package main

import (
	"context"
	"encoding/csv"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/experiments/internal/clitest"
)

func runMnist(t *testing.T, args ...string) (status int, stdout, stderr string) {
	t.Helper()
	return clitest.Run(t, program(), args...)
}

var smallSets = sync.OnceValues(func() (map[string]*dataset.Set, error) {
	train, test, err := dataset.MNIST(context.Background(), "")
	if err != nil {
		return nil, err
	}
	first := make([]int, 1000)
	for i := range first {
		first[i] = i
	}
	return map[string]*dataset.Set{"train": train.Subset(first), "t10k": test.Subset(first[:300])}, nil
})

// smallMNIST returns a folder for --data with the first 1,000 training and 300 test digits.
func smallMNIST(t *testing.T) string {
	t.Helper()
	sets, err := smallSets()
	must(t, err)
	dir := t.TempDir()
	for name, set := range sets {
		must(t, dataset.WriteIDX(dir, set))
		must(t, os.Rename(filepath.Join(dir, "images.idx.gz"), filepath.Join(dir, name+"-images-idx3-ubyte.gz")))
		must(t, os.Rename(filepath.Join(dir, "labels.idx.gz"), filepath.Join(dir, name+"-labels-idx1-ubyte.gz")))
	}
	return dir
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func readCSV(t *testing.T, path string) [][]string {
	t.Helper()
	file, err := os.Open(path)
	must(t, err)
	defer func() { must(t, file.Close()) }()
	rows, err := csv.NewReader(file).ReadAll()
	must(t, err)
	return rows
}

func TestWrongSettingsAreRefusedByName(t *testing.T) {
	clitest.Refused(t, program, map[string]string{
		"--bogus":                          "--bogus",
		"--epsilon 0":                      "--epsilon is 0",
		"--epsilon -1":                     "--epsilon is -1",
		"--epsilon 1 --noise-multiplier 2": "together",
		"--aggregators 1":                  "--aggregators is 1",
		"--clients 0":                      "--clients is 0",
		"--sample-rate 2":                  "--sample-rate is 2",
		"--noise gauss":                    `"gauss"`,
		"--noise dng --honest 3":           "--honest is 3",
		"--honest 2":                       "only to --noise dng",
		"--truncation floor":               "only to --noise sample-and-scale",
		"--precision 2":                    "grid steps",
		"--simulate --rtt 100ms":           "no network",
		"--softspoken-k 9":                 "--softspoken-k is 9",
		"sweep --honest 32":                "--honest is 32",
		"sweep --epsilons 1,0":             "--epsilons has 0",
		"sweep --epsilons 1,1":             "twice",
		"sweep --noise coin,gauss":         `--noise: unknown noise "gauss"`,
		"sweep --repeats 0":                "--repeats is 0",

		"--precision 32 --clip 1e6 --data " + smallMNIST(t): "overflow",
	})
}
