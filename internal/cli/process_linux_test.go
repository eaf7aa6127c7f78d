package cli

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"runtime/debug"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// With this variable set, the test binary is a program with the one command below.
const asProgram = "COINFOLD_TEST_PROGRAM"

func TestMain(m *testing.M) {
	if os.Getenv(asProgram) != "" {
		interruptGrace = time.Hour // so that no stop is cut short on a slow machine
		Program{Name: "tool", Grammar: new(actCommand)}.Main()
	}
	m.Run()
}

type actCommand struct {
	Act string `arg:""`
}

func overflow(depth int) int {
	if depth < 0 {
		return 0
	}
	return overflow(depth+1) + 1
}

func (c *actCommand) Run(ctx context.Context, out *Output) error {
	switch c.Act {
	case "panic":
		panic("broken")
	case "panic-elsewhere":
		go panic("broken")
		select {}
	case "fatal":
		new(sync.Mutex).Unlock() // as fatal as concurrent writes to a map, and certain
	case "memory":
		_, _ = io.Discard.Write(make([]byte, 1<<47))
	case "stack":
		debug.SetMaxStack(1 << 20)
		fmt.Fprint(out.Stdout, overflow(0))
	case "limits":
		var limit unix.Rlimit
		_ = unix.Getrlimit(unix.RLIMIT_CORE, &limit)
		dumpable, _ := unix.PrctlRetInt(unix.PR_GET_DUMPABLE, 0, 0, 0, 0)
		return out.Result(nil, fmt.Sprint(limit.Max, dumpable, signal.Ignored(syscall.SIGHUP)))
	case "serve":
		fmt.Fprintln(out.Stdout, "ready")
		<-ctx.Done()
		// All this must leave a program to finish stopping.
		_ = syscall.Kill(os.Getpid(), syscall.SIGHUP)
		fmt.Fprintln(out.Stderr, "stopping")
		return out.Result(nil, "stopped")
	}
	return Usagef("%s is wrong", c.Act)
}

func program(t *testing.T, words ...string) *exec.Cmd {
	self, err := os.Executable()
	must(t, err)
	last := len(words) - 1
	words = append(words[:last:last], self, words[last])
	command := exec.CommandContext(t.Context(), words[0], words[1:]...)
	command.Env, command.Dir = append(os.Environ(), asProgram+"=1"), t.TempDir()
	return command
}

// contained is a program that is its container's first process.
func contained(t *testing.T, act string) *exec.Cmd {
	apart := &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWPID,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
	}
	probe, command := exec.Command("true"), program(t, act)
	probe.SysProcAttr, command.SysProcAttr = apart, apart
	if err := probe.Run(); err != nil {
		t.Skip("this machine allows no namespaces:", err)
	}
	return command
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestACrashIsNotTakenForWrongSettingsAndDumpsNoCore(t *testing.T) {
	for act, want := range map[string]string{
		"panic": "panic: broken", "panic-elsewhere": "panic: broken",
		"fatal": "unlock of unlocked mutex", "memory": "out of memory", "stack": "stack overflow",
	} {
		t.Run(act, func(t *testing.T) {
			command := program(t, "sh", "-c", `ulimit -c "$(ulimit -Hc)"; exec "$0" "$1"`, act)
			log, _ := command.CombinedOutput()
			status := command.ProcessState.Sys().(syscall.WaitStatus)
			if status.Signal() != syscall.SIGABRT || status.CoreDump() || !strings.Contains(string(log), want) {
				t.Errorf("%v, after %.300s", command.ProcessState, log)
			}
		})
	}
	// Which of the two a system heeds depends on where its dumps go.
	if limits, err := program(t, "limits").Output(); err != nil || !strings.HasPrefix(string(limits), "0 0 ") {
		t.Errorf("the core's limit and the dumpable flag are %q: %v", limits, err)
	}
}

func TestAContainersFirstProcessHasTheSameStatuses(t *testing.T) {
	for act, want := range map[string]int{"limits": 0, "usage": 2, "panic-elsewhere": 134, "fatal": 134} {
		command := contained(t, act)
		if log, _ := command.CombinedOutput(); command.ProcessState.ExitCode() != want {
			t.Errorf("%s: %v, want %d, after %.300s", act, command.ProcessState, want, log)
		}
	}
	wantCleanStop(t, contained(t, "serve"), syscall.SIGTERM)
}

func wantCleanStop(t *testing.T, command *exec.Cmd, stop syscall.Signal) {
	t.Helper()
	reader, log, err := os.Pipe()
	must(t, err)
	must(t, reader.Close())
	command.Stderr = log
	stdout, err := command.StdoutPipe()
	must(t, err)
	must(t, command.Start())
	must(t, log.Close())
	lines := bufio.NewReader(stdout)
	_, err = lines.ReadString('\n')
	must(t, err)
	must(t, command.Process.Signal(stop))
	last, _ := lines.ReadString('\n')
	if err := command.Wait(); err != nil || last != "stopped\n" {
		t.Errorf("after %v it printed %q: %v", stop, last, err)
	}
}

func TestAClosedTerminalStopsAProgramCleanlyThoughItsLogIsBroken(t *testing.T) {
	// Under nohup, this keeps the programs from inheriting the ignored signal.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGHUP)
	defer signal.Reset(syscall.SIGHUP)
	for _, stop := range []syscall.Signal{syscall.SIGHUP, syscall.SIGTERM, syscall.SIGINT} {
		wantCleanStop(t, program(t, "serve"), stop)
	}
}

func TestNohupStillHolds(t *testing.T) {
	if limits, err := program(t, "nohup", "limits").Output(); err != nil || !strings.HasSuffix(string(limits), " true\n") {
		t.Errorf("SIGHUP is no longer ignored: %q, %v", limits, err)
	}
}

func TestAResultThatNobodyReadsIsDroppedQuietly(t *testing.T) {
	reader, stdout, err := os.Pipe()
	must(t, err)
	must(t, reader.Close())
	var log strings.Builder
	command := program(t, "limits")
	command.Stdout, command.Stderr = stdout, &log
	if _ = command.Run(); command.ProcessState.ExitCode() != 1 || log.Len() > 0 {
		t.Errorf("%v, after %q", command.ProcessState, &log)
	}
	must(t, stdout.Close())
}
