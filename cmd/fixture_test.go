package cmd

import (
	_ "embed"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/coinfold/coinfold/internal/format/keyfile"
	"github.com/coinfold/coinfold/internal/prg/seeded"
	"github.com/coinfold/coinfold/training"
)

//go:embed testdata/task.toml
var taskTemplate string

var (
	aggregators = []string{"north", "south"}
	clients     = []string{"clinic", "ward"}
	everyone    = append(aggregators[:2:2], clients...)
)

// writeFederation fills dir with task.toml, NAME.key for each party, and
// synthetic records in NAME.csv for each client and in test.csv.
func writeFederation(dir string, port int) error {
	values := map[string]string{"PORT0": strconv.Itoa(port), "PORT1": strconv.Itoa(port + 1)}
	for _, name := range everyone {
		key, err := keyfile.Create(filepath.Join(dir, name+".key"))
		if err != nil {
			return err
		}
		values[name] = training.PublicKey(key).String()
	}
	for _, name := range append([]string{"test"}, clients...) {
		if err := os.WriteFile(filepath.Join(dir, name+".csv"), records(name), 0o644); err != nil {
			return err
		}
	}
	task := os.Expand(taskTemplate, func(name string) string { return values[name] })
	return os.WriteFile(filepath.Join(dir, "task.toml"), []byte(task), 0o644)
}

// records are points labelled by the side of a line on which they fall.
func records(name string) []byte {
	random := seeded.Stream(1, name)
	var csv strings.Builder
	csv.WriteString("x,y,side\n")
	for range 1000 {
		x, y, side := 2*random.Float64()-1, 2*random.Float64()-1, "below"
		if y > x {
			side = "above"
		}
		fmt.Fprintf(&csv, "%.3f,%.3f,%s\n", x, y, side)
	}
	return []byte(csv.String())
}

func loopback(port int) string { return "127.0.0.1:" + strconv.Itoa(port) }
