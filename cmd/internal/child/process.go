package child

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"time"
)

// exitGrace is how long a child gets to exit by itself once its pipes close.
var exitGrace = time.Second

// A process is one run of the command. One goroutine, started with it, waits
// for its exit and then kills whatever it left behind.
type process struct {
	tree    *tree
	stdin   *os.File
	stdout  *os.File
	answers *bufio.Reader
	memory  *memory // nil where there is none to share
	exited  chan struct{}
	exit    error // set before exited closes
}

func startProcess(config Config) (*process, error) {
	childIn, stdin, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer closeAll(childIn)
	stdout, childOut, err := os.Pipe()
	if err != nil {
		closeAll(stdin)
		return nil, err
	}
	defer closeAll(childOut)

	command := shell(config.Command)
	command.Env = append(command.Environ(), dataVariable+"="+config.Data)
	command.Stdin, command.Stdout, command.Stderr = childIn, childOut, config.Stderr
	command.WaitDelay = exitGrace / 2 // its own children may hold standard error open
	p := &process{stdin: stdin, stdout: stdout, answers: bufio.NewReader(stdout), exited: make(chan struct{})}
	p.memory = shareMemory(command, config.Network.Parameters())
	widenPipe(stdout)
	if p.tree, err = startTree(command); err != nil {
		p.closeFiles()
		return nil, err
	}
	go func() {
		p.exit = command.Wait()
		p.tree.kill()
		close(p.exited)
	}()
	return p, nil
}

// exchange sends a request while read takes the answer. After an error the
// process is gone, since its stream can no longer be trusted.
func (p *process) exchange(ctx context.Context, timeout time.Duration, request []byte, read func(frameReader) error) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	watchdog := time.AfterFunc(timeout, func() {
		cancel(fmt.Errorf("sent nothing for %v, so it was stopped; fix what hangs, flush its output, or raise --exec-timeout", timeout))
	})
	defer watchdog.Stop()
	spare := context.AfterFunc(ctx, p.kill)

	sent := make(chan struct{})
	go func() {
		// A failed write shows up as the child's exit or silence.
		_, _ = p.stdin.Write(request)
		close(sent)
	}()
	reply := func(frame []byte) {
		<-sent
		_, _ = p.stdin.Write(frame)
	}
	err := read(frameReader{source: p.answers, memory: p.memory.reader(), heard: func() { watchdog.Reset(timeout) }, reply: reply})
	if err == nil {
		<-sent
	}
	if !spare() {
		err = context.Cause(ctx)
	} else if errors.Is(err, errEnded) {
		err = p.explainEnd()
	}
	if err != nil {
		p.kill()
		<-sent
	}
	return err
}

func (p *process) explainEnd() error {
	if !p.awaitExit() {
		return errEnded
	}
	if failure, ok := errors.AsType[*exec.ExitError](p.exit); ok {
		return fmt.Errorf("crashed (%w); see its error output, as flclient check shows it", failure)
	}
	return errors.New("exited before answering; it must serve requests until its input ends")
}

func (p *process) awaitExit() bool {
	select {
	case <-p.exited:
		return true
	case <-time.After(exitGrace):
		return false
	}
}

// stop asks the child to exit, by ending its input, and then insists.
func (p *process) stop() {
	closeAll(p.stdin)
	p.awaitExit()
	p.kill()
}

// kill may be called more than once, from any goroutine.
func (p *process) kill() {
	p.tree.kill()
	p.closeFiles()
	<-p.exited
}

func (p *process) closeFiles() {
	closeAll(p.stdin, p.stdout)
	if p.memory != nil {
		closeAll(p.memory.file)
	}
}

// A memory is a file in RAM that the child may map and write gradients into,
// which spares the pipe's two copies and its many small writes.
type memory struct {
	file    *os.File
	message memoryMessage
}

func (m *memory) reader() io.ReaderAt {
	if m == nil {
		return nil
	}
	return m.file
}

// closeAll closes pipes, which hold nothing that a failed close could lose.
func closeAll(pipes ...*os.File) {
	for _, pipe := range pipes {
		_ = pipe.Close()
	}
}
