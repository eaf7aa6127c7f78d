package flclient

import "github.com/coinfold/coinfold/cmd/internal/keygen"

// studyCommands work on this machine alone.
type studyCommands struct {
	Keygen  keygen.Client  `cmd:"" help:"Make a private key, and a public card for the task."`
	Check   checkCommand   `cmd:"" help:"Read the data as the task declares it, and say what was read."`
	Eval    evalCommand    `cmd:"" help:"Measure a model on labelled records."`
	Predict predictCommand `cmd:"" help:"Score new records with a model."`
}
