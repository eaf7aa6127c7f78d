package flagg

// runCommands act on an aggregator's state.
type runCommands struct {
	Serve  serveCommand  `cmd:"" help:"Run one aggregator until the task is finished."`
	Status statusCommand `cmd:"" help:"Report on a running or stopped aggregator."`
	Export exportCommand `cmd:"" help:"Write the latest model of a running or stopped aggregator."`
	Finish finishCommand `cmd:"" help:"End the task for everyone, at the round that it has reached."`
	Amend  amendCommand  `cmd:"" help:"Accept new addresses, keys, clients, deadline or min_clients."`
	Clear  clearCommand  `cmd:"" help:"Let an aggregator run again after a failed check."`
}
