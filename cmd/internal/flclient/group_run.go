package flclient

// runCommands act on a client's state.
type runCommands struct {
	Train runCommand   `cmd:"" name:"run" help:"Train with the federation until the task is finished."`
	Amend amendCommand `cmd:"" help:"Accept new addresses, keys, clients, deadline or min_clients."`
}
