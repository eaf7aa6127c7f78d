package wire

import "slices"

// An Answer is what an aggregator has heard from a client in one attempt.
type Answer byte

// The answers. Any other value counts as Absent.
const (
	Absent Answer = iota
	Uploaded
	Skipped
	Spent
	Offered
)

// Final says whether no other answer can follow this one.
func (a Answer) Final() bool { return a == Uploaded || a == Skipped || a == Spent }

// A Roll holds an answer and an upload id for each of the task's clients.
type Roll []byte

const rollEntry = 1 + len(UploadID{})

// NewRoll returns a roll on which everyone is absent.
func NewRoll(clients int) Roll { return make(Roll, clients*rollEntry) }

// Set records a client's answer.
func (r Roll) Set(client int, answer Answer, id UploadID) {
	r[client*rollEntry] = byte(answer)
	copy(r[client*rollEntry+1:], id[:])
}

// Answer returns a client's answer.
func (r Roll) Answer(client int) Answer { return Answer(r[client*rollEntry]) }

// ID returns the id of a client's upload.
func (r Roll) ID(client int) UploadID { return UploadID(r[client*rollEntry+1:]) }

// Unanimous says whether every roll has the same answer and id for a client.
func Unanimous(rolls []Roll, client int) bool {
	return !slices.ContainsFunc(rolls, func(r Roll) bool {
		return r.Answer(client) != rolls[0].Answer(client) || r.ID(client) != rolls[0].ID(client)
	})
}
