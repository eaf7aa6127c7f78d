package wire

import (
	"bytes"
	"encoding/hex"
	"errors"
	"math"
	"math/big"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

var sizes = Sizes{Clients: 2, Stages: []StageSizes{{8, 1, 0, 1}, {0, 2, 4, 2}, {3, 5, 4, 6}}, FinalModel: 4, Checkpoint: 7}

// samples holds every kind of message, with no field at zero.
func samples() []Message {
	attempt, hash, counts := Attempt{Session{1, 2}, 3, 2}, Hash{4, 31: 5}, Counts{6, 30, 31}
	receipt, account := Receipt{counts, 32, Session{33}, 1, [64]byte{7, 63: 8}}, Account{34, UploadID{35}, counts}
	body := func(size int) []byte { return bytes.Repeat([]byte{9}, size) }
	return []Message{
		&Hello{hash, true, 10, [8]Mark{{36}, 7: {37}}},
		&Heartbeat{},
		&Resume{38, attempt, receipt},
		&Probe{},
		&Notice{11, attempt, true, true, Counts{12}, hash, receipt, account, Attempt{Session{13}, 14, 1}, true, true, body(sizes.FinalModel)},
		&Notice{Body: body(8)},
		&Notice{},
		&Upload{attempt, UploadID{15}, [32]byte{16}, body(5)},
		&Offer{attempt},
		&Skip{attempt, true},
		&Done{},
		&Epoch{[16]byte{17}, 18},
		&Position{19, Session{20}, 21, true, counts, Counts{22, 23, 39}, 2, hash, Hash{24}, true, true, true},
		&Checkpoint{Session{25}, body(sizes.Checkpoint)},
		&List{attempt, Terms{counts, hash, 1, 27, 2.5}, 26, [32]byte{40}, body(2 * rollEntry)},
		&Answers{attempt, hash, body(3)},
		&Verdicts{attempt, body(2)},
		&Echo{attempt, hash},
		&Share{attempt, hash, body(6)},
		&Lane{Session{28}, 29},
	}
}

func TestEveryMessageSurvivesTheWire(t *testing.T) {
	covered := map[kind]bool{}
	for _, sent := range samples() {
		header, body := Encode(sent)
		got, room, err := Decode(header, anyRoute, sizes)
		copy(room, body)
		if err != nil || len(header) > MaxHeader || !reflect.DeepEqual(got, sent) {
			t.Errorf("%s: got %+v and %v from %d bytes", Name(sent), got, err, len(header))
		}
		covered[sent.kind()] = true
	}
	if len(covered) != len(kinds) {
		t.Errorf("%d of %d kinds are tested", len(covered), len(kinds))
	}
}

func TestTheFormatOfVersion3DoesNotChange(t *testing.T) {
	const want = "0c" + "01020000000000000000000000000000" + "0300000000000000" + "01" +
		"0400000000000000000000000000000000000000000000000000000000000000" + "02000000"
	header, _ := Encode(&Share{Attempt{Session{1, 2}, 3, 1}, Hash{4}, []byte{5, 6}})
	if got := hex.EncodeToString(header); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestAHeaderOfAnyOtherLengthIsRefused(t *testing.T) {
	for _, sent := range samples() {
		header, _ := Encode(sent)
		for length := range len(header) + 2 {
			_, body, err := Decode(append(header, 0)[:length], anyRoute, sizes)
			if length != len(header) && (!errors.Is(err, ErrMalformed) || body != nil) {
				t.Errorf("%s in %d of %d bytes: %v", Name(sent), length, len(header), err)
			}
		}
	}
}

func TestAClientCanSendNoAggregatorsMessage(t *testing.T) {
	var accepted []string
	for _, sent := range samples() {
		header, _ := Encode(sent)
		if _, _, err := Decode(header, FromClient, sizes); err == nil {
			accepted = append(accepted, Name(sent))
		}
	}
	if want := []string{"hello", "heartbeat", "resume", "probe", "upload", "offer", "skip", "done"}; !slices.Equal(accepted, want) {
		t.Errorf("a client may send %v, want %v", accepted, want)
	}
}

func TestTheLongestCountsFitAHeaderAndNoOthersPass(t *testing.T) {
	full := Counts{MaxStages - 1: 1}
	header, _ := Encode(&Notice{Applied: full, Receipt: Receipt{Charged: full}, Account: Account{Releases: full}})
	_, _, tooFew := Decode(header, ToClient, Sizes{Stages: make([]StageSizes, MaxStages-1)})
	if _, _, err := Decode(header, ToClient, Sizes{Stages: make([]StageSizes, MaxStages)}); err != nil || tooFew == nil || len(header) > MaxHeader {
		t.Errorf("%d bytes: %v, and with a stage fewer %v", len(header), err, tooFew)
	}
}

func TestAHelloOfAnEarlierVersionIsRefusedAsSuch(t *testing.T) {
	for version := range byte(Version) {
		header := append([]byte{1, version, 0}, make([]byte, 32+1+4)...)
		if _, _, err := Decode(header, anyRoute, sizes); !errors.Is(err, ErrVersion) {
			t.Errorf("got %v", err)
		}
	}
}

func TestABodyHasTheLengthOfItsStage(t *testing.T) {
	for stage := range MaxStages + 1 {
		header, _ := Encode(&Upload{Body: make([]byte, sizes.Stages[1].Upload)})
		header[1+16+8] = byte(stage)
		if _, _, err := Decode(header, FromClient, sizes); (err == nil) != (stage == 1) {
			t.Errorf("stage %d: %v", stage, err)
		}
	}
}

func TestAnswersAreNoLongerThanThoseAboutAllOfAHostsClients(t *testing.T) {
	for length := range sizes.Stages[2].Answers + 2 {
		header, _ := Encode(&Answers{Attempt: Attempt{Stage: 2}, Body: make([]byte, length)})
		if _, _, err := Decode(header, BetweenAggregators, sizes); (err == nil) != (length <= sizes.Stages[2].Answers) {
			t.Errorf("%d bytes: %v", length, err)
		}
	}
}

func TestAccountsSurviveTheLedger(t *testing.T) {
	accounts := []Account{{1, UploadID{2}, Counts{3, 4, 5}}, {}}
	encoded := EncodeAccounts(accounts)
	if got, err := DecodeAccounts(encoded); err != nil || !slices.Equal(got, accounts) {
		t.Errorf("got %v and %v", got, err)
	}
	if _, err := DecodeAccounts(encoded[1:]); err == nil {
		t.Error("a short blob was accepted")
	}
}

func FuzzDecode(f *testing.F) {
	for _, sample := range samples() {
		header, _ := Encode(sample)
		f.Add(header)
	}
	f.Fuzz(func(t *testing.T, header []byte) {
		message, body, err := Decode(header, anyRoute, sizes)
		if err != nil {
			if !errors.Is(err, ErrMalformed) {
				t.Fatal(err)
			}
			return
		}
		if again, _ := Encode(message); !bytes.Equal(again, header) || len(body) > 2*rollEntry {
			t.Fatalf("%x was accepted, with a body of %d bytes, and encodes as %x", header, len(body), again)
		}
	})
}

func TestPackingIsTheLowBitsInOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		bits, values := rapid.IntRange(1, 64).Draw(t, "bits"), rapid.SliceOfN(rapid.Uint64(), 0, 200).Draw(t, "values")
		whole := new(big.Int)
		for _, value := range slices.Backward(values) {
			whole.Lsh(whole, uint(bits)).Or(whole, new(big.Int).SetUint64(value<<(64-bits)>>(64-bits)))
		}
		want := whole.FillBytes(make([]byte, PackedSize(len(values), bits)))
		slices.Reverse(want)
		if got := Pack(values, bits); !bytes.Equal(got, want) {
			t.Fatalf("got %x, want %x", got, want)
		}
	})
}

func TestPackedSharesAddUpToSignedValuesAtEveryWidth(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		masks := rapid.SliceOfN(rapid.Uint64(), 0, 100).Draw(t, "masks")
		full := rapid.SliceOfN(rapid.Int64(), len(masks), len(masks)).Draw(t, "values")
		for bits := 1; bits <= 64; bits++ {
			values, rest, sum := make([]int64, len(masks)), make([]uint64, len(masks)), make([]uint64, len(masks))
			for i := range values {
				values[i] = full[i] >> (64 - bits)
				rest[i] = uint64(values[i]) - masks[i]
			}
			AddPacked(sum, Pack(masks, bits), bits)
			AddPacked(sum, Pack(rest, bits), bits)
			if got := Signed(sum, bits); !slices.Equal(got, values) {
				t.Fatalf("%d bits: got %v, want %v", bits, got, values)
			}
		}
	})
}

func TestFloatsKeepTheirBits(t *testing.T) {
	encoded := []byte{0, 0, 0x80, 0x3f, 0, 0, 0, 0x80}
	values := DecodeFloats(encoded)
	if values[0] != 1 || !math.Signbit(float64(values[1])) || !bytes.Equal(EncodeFloats(values), encoded) {
		t.Errorf("got %v", values)
	}
}
