package flagg

// diagnosticCommands look for faults.
type diagnosticCommands struct {
	Doctor doctorCommand `cmd:"" help:"Check that this aggregator is ready, and estimate the run."`
	Health healthCommand `cmd:"" help:"Ask a running aggregator whether it is well."`
}
