// Package flagg holds the flags and the printing of the command flagg.
package flagg

import (
	"github.com/coinfold/coinfold/internal/cli"
)

type grammar struct {
	studyCommands
	Try tryCommand `cmd:"" help:"Run a task on this machine, with every client's data at hand."`
	runCommands
	diagnosticCommands
}

const description = `A Coinfold aggregator: one of the servers that together add noise to the clients' updates.

Examples:

  flagg new study --like sample.csv --label outcome --records 4000,3000
  flagg try --task study/task.toml --data a.csv --data b.csv --out study/out
  flagg init demo
  flagg serve --task task.toml --key aggregator.key --state state
  flagg budget --sample-rate 0.1 --rounds 100 --delta 1e-5 --epsilon 3`

// Main runs the command and exits.
func Main() {
	cli.Program{Name: "flagg", Description: description, Grammar: new(grammar)}.Main()
}
