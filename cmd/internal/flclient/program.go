// Package flclient holds the flags and the printing of the command flclient.
package flclient

import (
	"github.com/coinfold/coinfold/internal/cli"
)

type grammar struct {
	studyCommands
	runCommands
	diagnosticCommands
}

const description = `A Coinfold client: trains on records that never leave this machine.

Examples:

  flclient keygen --out clinic.key
  flclient check --task task.toml --data patients.csv
  flclient run --task task.toml --key clinic.key --data patients.csv`

// Main runs the command and exits.
func Main() {
	cli.Program{Name: "flclient", Description: description, Grammar: new(grammar)}.Main()
}
