package cli

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

type rawCommand struct{}

func (rawCommand) Run(out *Output) error {
	_, err := fmt.Fprintln(out.Stdout, "a\x1b[2J")
	return err
}

func TestOnlyATerminalGetsACommandsOwnOutputEscaped(t *testing.T) {
	screen, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		t.Skip(err)
	}
	check := func(err error) {
		if t.Helper(); err != nil {
			t.Fatal(err)
		}
	}
	check(unix.IoctlSetPointerInt(int(screen.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetInt(int(screen.Fd()), unix.TIOCGPTN)
	check(err)
	terminal, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_WRONLY|unix.O_NOCTTY, 0)
	check(err)
	reader, pipe, err := os.Pipe()
	check(err)
	for want, ends := range map[string][2]*os.File{`a\x1b[2J`: {terminal, screen}, "a\x1b[2J": {pipe, reader}} {
		Program{Name: "tool", Grammar: new(rawCommand)}.Run(t.Context(), nil, ends[0], io.Discard)
		if got, err := bufio.NewReader(ends[1]).ReadString('\n'); strings.TrimSpace(got) != want {
			t.Errorf("got %q, want %q: %v", got, want, err)
		}
		check(ends[0].Close())
		check(ends[1].Close())
	}
}
