package network

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/coinfold/coinfold/internal/protocol/link"
	"github.com/coinfold/coinfold/internal/protocol/round"
	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/transport"
)

// Refusals that the other end acts on.
var (
	ErrOtherTask = errors.New("holds a different task file")
	// ErrAmended means that one end of a link holds an amendment of the other's task.
	ErrAmended = errors.New("has not amended its task")
	// ErrTwin is what an aggregator tells the later of two processes with one key.
	ErrTwin = errors.New("another process with this key is already running; stop one of them, and keep the state folder of the first")
)

// The codes are part of the protocol. An end takes one that it does not know for codeOther.
const (
	codeOther transport.Code = iota
	codeOtherTask
	codeAmended
	codeTwin
)

var codes = map[transport.Code]error{codeOtherTask: ErrOtherTask, codeAmended: ErrAmended, codeTwin: ErrTwin}

// Mismatch says whether err shows that the two ends were set up differently, so
// that trying again is of no use until someone changes one of them.
func Mismatch(err error) bool {
	return errors.Is(err, ErrOtherTask) || errors.Is(err, ErrAmended) || transport.IsMismatch(err)
}

// End gives one message for differing tasks, whichever end noticed first.
func (l *Line) End(why error) error {
	if hello, ok := errors.AsType[*link.OtherTask](why); ok {
		if why = l.network.amendment(l.Party, (*wire.Hello)(hello)); why == nil {
			l.Refuse(codeOtherTask, ErrOtherTask.Error())
			return l.otherTask()
		}
		why = link.Refusal(why)
	}
	if !errors.Is(why, link.ErrRefused) {
		l.Close()
		return l.told(why)
	}
	code := codeOther
	for known, meaning := range codes {
		if errors.Is(why, meaning) {
			code = known
		}
	}
	l.Refuse(code, why.Error())
	return why
}

// told turns the code of a peer's refusal into the error that it stands for.
func (l *Line) told(why error) error {
	refused, ok := errors.AsType[*transport.RefusedError](why)
	switch {
	case !ok:
	case refused.Code == codeOtherTask:
		return l.otherTask()
	case refused.Code == codeAmended && strconv.CanBackquote(refused.Reason):
		return link.Refusal(coded{errors.New(refused.Reason), ErrAmended})
	case codes[refused.Code] != nil:
		return coded{why, codes[refused.Code]}
	}
	return why
}

// coded reads as its error, and matches meaning too.
type coded struct {
	error
	meaning error
}

func (c coded) Unwrap() []error { return []error{c.error, c.meaning} }

func (l *Line) otherTask() error {
	return link.Refusal(fmt.Errorf("%s %w from this one (hash %.6x); give every party the same file",
		l.network.place.Describe(l.Party), ErrOtherTask, l.network.place.Hello.Task))
}

// amendment returns an [ErrAmended] if that is why a peer's task is not this one.
func (n *Network) amendment(peer round.Party, hello *wire.Hello) error {
	behind, ahead, newer := peer, n.self(), n.place.Hello.Task
	if !slices.Contains(n.place.Earlier, hello.Task) {
		if !slices.Contains(hello.Amends[:], wire.Mark(newer[:])) {
			return nil
		}
		behind, ahead, newer = ahead, peer, hello.Task
	}
	return fmt.Errorf("%s %w, as %s has (to hash %.6x); it must get the new task file, amend its state and start again",
		n.place.Describe(behind), ErrAmended, n.place.Describe(ahead), newer)
}
