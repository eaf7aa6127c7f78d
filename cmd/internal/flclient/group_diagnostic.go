package flclient

// diagnosticCommands look for faults.
type diagnosticCommands struct {
	Doctor doctorCommand `cmd:"" help:"Check that this client is ready, and estimate the run."`
	Health healthCommand `cmd:"" help:"Check only that every aggregator answers."`
}
