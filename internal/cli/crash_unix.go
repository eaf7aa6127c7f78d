//go:build unix && !linux

package cli

import (
	"runtime/debug"
	"syscall"
)

// abortOnCrash makes a crash end by SIGABRT with no core dump. Go would exit with statusUsage.
func abortOnCrash() {
	_ = syscall.Setrlimit(syscall.RLIMIT_CORE, &syscall.Rlimit{}) // lowering cannot fail
	debug.SetTraceback("crash")
}
