package training

import (
	"bytes"
	"encoding/binary"
	"fmt"
)

// A stored state is its kind and version, the task's hash, and then fields of
// a size that the task fixes, in little-endian order.
const (
	serverState  = "coinfold server state 1\n"
	learnerState = "coinfold learner state 1\n"
)

// The fields are what [binary.Append] takes.
func (p *Plan) encodeState(kind string, fields ...any) (state []byte, err error) {
	state = append(append(make([]byte, 0, len(kind)+len(p.hash)+stateSize(fields)), kind...), p.hash[:]...)
	for _, field := range fields {
		if state, err = binary.Append(state, binary.LittleEndian, field); err != nil {
			return nil, err
		}
	}
	return state, nil
}

func (p *Plan) decodeState(kind string, state []byte, fields ...any) error {
	state, ok := bytes.CutPrefix(state, []byte(kind))
	if !ok {
		return fmt.Errorf("the stored state does not start with %q; it is damaged, or from another release", kind)
	}
	if state, ok = bytes.CutPrefix(state, p.hash[:]); !ok {
		return fmt.Errorf("the stored state is not that of task %x; restore the task file that it was made with", p.hash[:8])
	}
	if len(state) != stateSize(fields) {
		return fmt.Errorf("the stored state is damaged: it holds %d bytes of values instead of %d", len(state), stateSize(fields))
	}
	for _, field := range fields {
		read, err := binary.Decode(state, binary.LittleEndian, field)
		if err != nil {
			return err
		}
		state = state[read:]
	}
	return nil
}

func stateSize(fields []any) (size int) {
	for _, field := range fields {
		size += binary.Size(field)
	}
	return size
}
