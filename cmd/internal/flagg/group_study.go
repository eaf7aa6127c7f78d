package flagg

import "github.com/coinfold/coinfold/cmd/internal/keygen"

// studyCommands prepare a task.
type studyCommands struct {
	Keygen keygen.Aggregator `cmd:"" help:"Make a private key, and a public card for the task."`
	New    newCommand        `cmd:"" help:"Draft a task from a sample of a table."`
	Init   initCommand       `cmd:"" help:"Write an MNIST federation that runs on this machine."`
	Check  checkCommand      `cmd:"" help:"Check a task file and print its hash."`
	Budget budgetCommand     `cmd:"" help:"Find the epsilon of a noise multiplier, or the reverse."`
}
