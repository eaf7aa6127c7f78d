package cli

import (
	"context"
	"os"
	"os/signal"
	"syscall"
)

// stopSignals are Ctrl-C, SIGTERM and, except under nohup, a closed terminal.
func stopSignals() []os.Signal {
	if signal.Ignored(syscall.SIGHUP) {
		return []os.Signal{os.Interrupt, syscall.SIGTERM}
	}
	return []os.Signal{os.Interrupt, syscall.SIGTERM, syscall.SIGHUP}
}

// untilStopped ends at the first stop signal. A second Ctrl-C or SIGTERM then
// ends the process, once the caller has called restore.
func untilStopped() (ctx context.Context, restore func()) {
	// A closing terminal can hang up twice, and takes the reader of a piped log with it.
	// These are caught, since ignoring them would pass on to child processes.
	harmless := make(chan os.Signal, 1)
	signal.Notify(harmless, syscall.SIGPIPE)
	if !signal.Ignored(syscall.SIGHUP) {
		signal.Notify(harmless, syscall.SIGHUP)
	}
	return signal.NotifyContext(context.Background(), stopSignals()...)
}
