package training

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
)

// A stored state is its kind and version, the task's hash, and then fields of
// a size that the task fixes, in little-endian order.
const (
	serverState  = "coinfold server state 1\n"
	learnerState = "coinfold learner state 1\n"
)

func (p *Plan) heading(kind string) []byte { return append([]byte(kind), p.hash[:]...) }

// openState returns what follows the heading, which must be of that size.
func (p *Plan) openState(kind string, state []byte, size int) ([]byte, error) {
	state, ok := bytes.CutPrefix(state, []byte(kind))
	if !ok {
		return nil, fmt.Errorf("the stored state does not start with %q; it is damaged, or from another version", kind)
	}
	if state, ok = bytes.CutPrefix(state, p.hash[:]); !ok {
		return nil, fmt.Errorf("the stored state is not that of task %x; restore the task file that it was made with", p.hash[:8])
	}
	if len(state) != size {
		return nil, fmt.Errorf("the stored state is damaged: it holds %d bytes of values instead of %d", len(state), size)
	}
	return state, nil
}

// The fields are numbers or slices of them, on which package binary fails only if
// the state is too short.
func appendFields(state []byte, fields []any) []byte {
	state = slices.Grow(state, stateSize(fields))
	for _, field := range fields {
		state, _ = binary.Append(state, binary.LittleEndian, field)
	}
	return state
}

func decodeFields(state []byte, fields []any) {
	for _, field := range fields {
		read, _ := binary.Decode(state, binary.LittleEndian, field)
		state = state[read:]
	}
}

func floatSize(values int) int { return 4 * values }

func stateSize(fields []any) (size int) {
	for _, field := range fields {
		size += binary.Size(field)
	}
	return size
}

// Adopt binds a stored state of a [Server] or a [Learner] of the old plan to this
// one. The two tasks may differ only in their parties, min_clients and deadline,
// none of which a state depends on; the caller must see to that.
func (p *Plan) Adopt(old *Plan, state []byte) ([]byte, error) {
	kind, size := learnerState, func(p *Plan) int { return stateSize(p.newMomentum().fields()) }
	if bytes.HasPrefix(state, []byte(serverState)) {
		kind, size = serverState, (*Plan).checkpointSize
	}
	body, err := old.openState(kind, state, size(old))
	if err != nil {
		return nil, err
	}
	if len(body) != size(p) {
		return nil, errors.New("the two tasks differ in their model or their steps, so the stored state does not carry over")
	}
	return append(p.heading(kind), body...), nil
}
