// Package cmd runs flagg and flclient from a program of your own, which can first
// register its analyses and noise backends.
//
// Its tests run both commands as real, separate processes; the scripts in testdata
// double as a tour of them.
package cmd

import (
	"os"
	"path/filepath"
	"strings"

	"github.com/coinfold/coinfold/cmd/internal/flagg"
	"github.com/coinfold/coinfold/cmd/internal/flclient"
)

// Main is flclient if the program's file has that in its name, and otherwise
// flagg. It does not return.
func Main() {
	if strings.Contains(filepath.Base(os.Args[0]), "flclient") {
		flclient.Main()
	}
	flagg.Main()
}
