package waiting

import (
	"testing"
	"time"

	"github.com/coinfold/coinfold/internal/protocol/wire"
)

// Package round's schedules drive a room through whole tasks.
func TestUploadsThatAPeerHasCalledForGetADeadlineOfTheirOwn(t *testing.T) {
	deadlines := 0
	r := New(2, 1, time.Minute, func(timer Timer, _ time.Duration) {
		if timer == Deadline {
			deadlines++
		}
	})
	r.Open(1, 1, false, false)
	r.Heard(0, wire.Offered)
	closed := wire.NewRoll(2)
	closed.Set(0, wire.Uploaded, wire.UploadID{})
	r.Expire(Deadline)
	if call, over := r.Next(closed, false); !call || over || deadlines != 2 {
		t.Fatalf("call %v, over %v, after %d deadlines", call, over, deadlines)
	}
	if _, over := r.Next(closed, false); over {
		t.Error("it closed before the upload came")
	}
	r.Heard(0, wire.Uploaded)
	if _, over := r.Next(closed, false); !over {
		t.Error("it waits for a client that the peer lacks")
	}
}
