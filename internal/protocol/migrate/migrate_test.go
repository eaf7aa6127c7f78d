package migrate

import (
	"encoding/hex"
	"strings"
	"testing"

	"github.com/coinfold/coinfold/internal/protocol/wire"
	"github.com/coinfold/coinfold/internal/update/step"
)

var (
	study          = Task{step.Places{step.Statistics: 0, step.Training: 1, step.Evaluation: 2}}
	withoutFirst   = Task{step.Places{step.Statistics: -1, step.Training: 0, step.Evaluation: 1}}
	statisticsOnly = Task{step.Places{step.Statistics: 0, step.Training: -1, step.Evaluation: -1}}
)

func TestInvariant4AnOldReceiptKeepsItsTextAndVouchesForNothingMore(t *testing.T) {
	want := hex.EncodeToString([]byte("coinfold receipt 1\x00")) + "09" + strings.Repeat("00", 31) + "0700000000000000"
	if got := hex.EncodeToString(withoutFirst.Receipt(wire.Hash{9}, wire.Receipt{Charged: wire.Counts{7}})); got != want {
		t.Errorf("got %s", got)
	}
	for _, task := range []Task{study, withoutFirst, statisticsOnly} {
		signed := map[string]wire.Receipt{}
		for bits := range 1 << 8 {
			r := wire.Receipt{Doubts: bits >> 4 & 1, Session: wire.Session{15: byte(bits >> 5 & 1)}, Stage: bits >> 6}
			for stage := range 4 {
				r.Charged[stage] = bits >> stage & 1
			}
			text := task.Receipt(wire.Hash{9}, r)
			if other, taken := signed[string(text)]; taken && text != nil {
				t.Fatalf("%+v and %+v have one text", r, other)
			}
			signed[string(text)] = r
		}
		if len(signed) < 8 {
			t.Errorf("only %d receipts have a text", len(signed))
		}
	}
}

func TestAStateOfVersion2CountsByStage(t *testing.T) {
	const session = `"Session":[1,0,0,0,0,0,0,0,0,0,0,0,0,0,0,0]`
	accounts := append(make([]byte, 24), 5, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0)
	stored := []byte(`{"Charged":[7,1,0],"Applied":[6,1,0],"Closed":2,"Opened":[{` + session + `,"Number":9,"Step":0}],"Charge":{"Attempt":8,"Step":0}}`)
	for closed, task := range map[int]Task{2: study, 1: withoutFirst} {
		s, err := task.Aggregator(2, stored, []byte{4}, accounts)
		rounds := task.Places[step.Training]
		if body, bare := Unmark(s.Checkpoint); err != nil || s.Charged[rounds] != 7 || s.Applied[rounds] != 6 || s.Closed != closed || s.Opened[0].Stage != rounds ||
			s.Charge.Stage != rounds || s.Accounts[0].Releases[rounds] != 5 || s.Charged.Total() != 6+closed || bare || string(body) != "\x04" {
			t.Errorf("got %+v and %v", s, err)
		}
	}
	if _, err := study.Aggregator(2, stored, nil, accounts[1:]); err == nil {
		t.Error("short accounts are accepted")
	}

	c, excused, err := study.Client(2, []byte(`{"Counted":[3,1,1],"Excused":2,"Last":{`+session+`,"Number":9,"Step":2},"Finished":true,"Bare":true,"Rounds":4,
		"Receipts":[{"Charged":[4,1,0],`+session+`,"Step":0},{"Charged":[4,1,1]}]}`), []byte{4})
	if _, bare := Unmark(c.Model); err != nil || c.Counted != (wire.Counts{1, 3, 1}) || c.Applied != (wire.Counts{1, 4, 1}) || c.Last.Stage != 2 || excused != 2 || !bare ||
		c.Receipts[0].Stage != 1 || c.Receipts[1].Stage != 0 || c.Receipts[0].Charged != (wire.Counts{1, 4}) {
		t.Errorf("got %+v and %v", c, err)
	}
}
