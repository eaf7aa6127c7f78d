package proof

// These tests use only the exported methods, at the default task's length: a fault may show only past some size.

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"testing"
	"testing/cryptotest"
)

// ramp is an update just within the bound.
func ramp(length int, bound uint64) []int64 {
	update, most := make([]int64, length), int64(bound)
	for side := 1; side*side < length; side++ {
		most = int64(bound) / int64(side+1)
	}
	for i := range update {
		update[i] = int64(i)*7919%(2*most+1) - most
	}
	return update
}

func TestInvariant8TranscriptsAtRealSizesArePinned(t *testing.T) {
	for _, c := range []struct {
		Params
		want string
	}{
		{Params{defaultLength, 2, defaultBound, MinHiding}, "22a3adac5f87ebbf7be6b0c8"},
		{Params{defaultLength, 3, defaultBound, 80}, "65bc291bc6b92a90acee93e1"},
		{Params{defaultLength, 16, defaultBound, 70}, "21ec95ad0955d69ac27fa52b"},
		{Params{1 << 19, 2, defaultBound, 70}, "6db033ae06e2cdabe103d5f9"},
	} {
		cryptotest.SetGlobalRandom(t, 1)
		s, err := New(c.Params)
		check(t, err)
		hash := sha256.New()
		for round, bound := range []uint64{c.MaxBound, c.MaxBound / 3, c.MaxBound / 500} { // as the clip falls
			trial := trial{t, s, Attempt{fmt.Append(bytes.Repeat([]byte("task"), 20), round), bound}, 1000 * round, (c.Aggregators - 1 + round) % c.Aggregators}
			uploads := trial.prove(ramp(c.Length, bound)...)
			verifiers, seeds := trial.receive(uploads)
			answers := trial.answerAll(verifiers, seeds)
			for i, v := range verifiers {
				share := make([]uint64, c.Length)
				check(t, errors.Join(v.Verify(trial.client, answers), v.AddTo(share, trial.client), binary.Write(hash, le, share)))
				hash.Write(slices.Concat(uploads[i].Seed[:], uploads[i].Body, seeds[i][:], answers[i]))
			}
		}
		if got := fmt.Sprintf("%x", hash.Sum(nil)[:12]); got != c.want {
			t.Errorf("%+v: the hash of the uploads, challenges, answers and shares is %q, want %q", c.Params, got, c.want)
		}
	}
}

func (t trial) answerAll(verifiers []*Verifier, seeds []Seed) (answers [][]byte) {
	t.Helper()
	for _, v := range verifiers {
		check(t, v.Challenge(seeds))
		answers = append(answers, t.answer(v))
	}
	return answers
}

func realTrial(t *testing.T, aggregators int) (trial, []Upload) {
	trial := newTrial(t, defaultLength, aggregators, defaultBound)
	return trial, trial.prove(ramp(defaultLength, defaultBound)...)
}

// flipping calls test with a bit flipped in every stride-th byte in turn. It leaves out the top bit, which an element ignores.
func flipping(data []byte, stride int, test func(i int)) {
	if testing.Short() {
		stride *= 31
	}
	for i := len(data) - 1; i >= 0; i -= stride {
		data[i] ^= 1 << (i % 7)
		test(i)
		data[i] ^= 1 << (i % 7)
	}
}

func TestInvariant1EveryByteOfASeedOrAnAttemptAndEveryPartOfABodyCounts(t *testing.T) {
	trial := newTrial(t, defaultLength, 2, defaultBound)
	trial.attempt.ID = make([]byte, 48)
	uploads := trial.prove(ramp(defaultLength, defaultBound)...)
	check(t, trial.run(uploads).verdict)
	body := uploads[trial.host].Body
	for name, part := range map[string]struct {
		data   []byte
		stride int
	}{
		"a seed": {uploads[0].Seed[:], 1}, "the host's seed": {uploads[1].Seed[:], 1}, "the attempt": {trial.attempt.ID, 1},
		"the vector":      {body[:trial.coordinates()*trial.width()], 211*trial.width() + 1},
		"the Gram matrix": {body[trial.coordinates()*trial.width():], 3*elementSize + 1},
	} {
		flipping(part.data, part.stride, func(i int) {
			if err := trial.run(uploads).verdict; !errors.Is(err, ErrRejected) {
				t.Fatalf("with byte %d of %s flipped, the verdict is %v", i, name, err)
			}
		})
	}
}

func TestInvariant1EveryByteOfAChallengeChangesAllOfAnAnswer(t *testing.T) {
	trial, uploads := realTrial(t, 3)
	verifier := func() *Verifier {
		cryptotest.SetGlobalRandom(t, 1) // so that it draws the same seed
		verifiers, _ := trial.receive(uploads[:1])
		return verifiers[0]
	}
	seeds := []Seed{verifier().Close(), {1}, {2}}
	want := trial.answerAll([]*Verifier{verifier()}, seeds)[0]
	flipping(seeds[0][:], 1, func(i int) {
		if verifier().Challenge(seeds) == nil {
			t.Fatalf("a verifier took its own seed with byte %d flipped", i)
		}
	})
	for from := 1; from < len(seeds); from++ {
		flipping(seeds[from][:], 1, func(i int) {
			got := trial.answerAll([]*Verifier{verifier()}, seeds)[0]
			for at := 1; at < len(got)-elementSize; at += elementSize { // all but the trace
				if bytes.Equal(got[at:][:elementSize], want[at:][:elementSize]) {
					t.Fatalf("byte %d of seed %d does not reach byte %d of the answer", i, from, at)
				}
			}
		})
	}
}

func TestInvariant1NoUploadPassesWithAnAnswerChangedOrAMessageWithheld(t *testing.T) {
	trial, uploads := realTrial(t, 3)
	verifiers, seeds := trial.receive(uploads)
	for i, v := range verifiers {
		if _, err := v.AppendAnswer(nil, trial.client); err == nil || v.Challenge(slices.Delete(slices.Clone(seeds), (i+1)%3, (i+1)%3+1)) == nil {
			t.Errorf("aggregator %d went on without a seed", i)
		}
	}
	answers, v := trial.answerAll(verifiers, seeds), verifiers[0]
	check(t, v.Verify(trial.client, answers))
	if _, err := v.AppendAnswer(nil, trial.client+1); err == nil || v.Verify(trial.client+1, answers) == nil {
		t.Error("a verifier went on without an upload")
	}
	for from, answer := range answers {
		for _, instead := range [][][]byte{{}, {nil}, {answer[:len(answer)-1]}, {make([]byte, len(answer))}} {
			if v.Verify(trial.client, slices.Replace(slices.Clone(answers), from, from+1, instead...)) == nil {
				t.Errorf("an upload passed without all of answer %d", from)
			}
		}
		mustFail := func(i int) {
			if v.Verify(trial.client, answers) == nil {
				t.Fatalf("an upload passed with a byte of answer %d flipped, %d into its part", from, i)
			}
		}
		flipping(answer[:1], 1, mustFail)
		flipping(answer[1+from*elementSize:], 3*elementSize+1, mustFail)
		flipping(answer[len(answer)-2*elementSize:], 1, mustFail) // what the verdict compares
	}
}

// For an update of zero, nearly all of w is the bare mask.
func TestInvariant1EveryColumnHasAMaskOfItsOwn(t *testing.T) {
	trial, seen := newTrial(t, defaultLength, 2, defaultBound), map[string]bool{}
	for k, w := range trial.run(trial.prove(make([]int64, defaultLength)...)).opened()[:trial.columns] {
		if seen[w.String()] || w.BitLen() < 200 { // by chance, under 2^-44 in all
			t.Fatalf("column %d opens as %v", k, w)
		}
		seen[w.String()] = true
	}
}

// The Gram matrix would reject these uploads too, but not one whose squares wrap. So the reason counts.
func TestInvariant6AShareIsHeldToItsWidthAtEveryPlaceAndHost(t *testing.T) {
	trial := newTrial(t, defaultLength, maxAggregators, defaultBound)
	for trial.host = range maxAggregators {
		uploads := trial.prove(ramp(defaultLength, defaultBound)...)
		at := trial.host * (trial.coordinates() - 1) / (maxAggregators - 1)
		uploads[trial.host].Body[(at+1)*trial.width()-1] |= 0x80
		if err := trial.run(uploads).verdict; !errors.Is(err, errWidth) {
			t.Errorf("with coordinate %d too wide at host %d, the verdict is %v", at, trial.host, err)
		}
	}
}
