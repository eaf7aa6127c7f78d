package cli

import (
	"os"
	"os/exec"
	"os/signal"
	"runtime/debug"
	"syscall"

	"golang.org/x/sys/unix"
)

// abortOnCrash makes a crash end by SIGABRT with no core dump. Go would exit with statusUsage.
func abortOnCrash() {
	_ = unix.Setrlimit(unix.RLIMIT_CORE, &unix.Rlimit{}) // for child processes too; lowering cannot fail
	_ = unix.Prctl(unix.PR_SET_DUMPABLE, 0, 0, 0, 0)     // the limit does not bind a dump that is piped to a collector
	debug.SetTraceback("crash")
	if os.Getpid() == 1 {
		runAsChild()
	}
}

// runAsChild runs this program again and exits as that does, since a container's
// first process is immune to its own SIGABRT. It returns if it cannot.
func runAsChild() {
	child := exec.Command("/proc/self/exe")
	child.Args, child.Stdin, child.Stdout, child.Stderr = os.Args, os.Stdin, os.Stdout, os.Stderr
	child.SysProcAttr = &syscall.SysProcAttr{Setpgid: true} // or one Ctrl-C would reach it twice
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, stopSignals()...)
	if child.Start() != nil {
		return
	}
	go func() {
		for received := range signals {
			_ = child.Process.Signal(received)
		}
	}()
	_ = child.Wait() // its state says more
	if status, _ := child.ProcessState.Sys().(syscall.WaitStatus); status.Signaled() {
		os.Exit(128 + int(status.Signal()))
	}
	os.Exit(child.ProcessState.ExitCode())
}
