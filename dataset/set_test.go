package dataset

import (
	"crypto/sha256"
	"encoding/hex"
	"flag"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil { // the command line overrides it
		panic(err)
	}
	m.Run()
}

var (
	tableSchema = Schema{Label: "outcome", Features: []string{"age", "dose µg", "heart_rate"}, Classes: []string{"well", "sick"}}
	imageSchema = Schema{Shape: []int{1, 2, 3}, Classes: []string{"shirt", "shoe", "bag"}}

	// Records are written as the label and then the features.
	tableRecords = [][]float32{{1, 61, 1.5, -3}, {0, 47, 0.25, 1200}, {1, 35, 2, 0}}
	imageRecords = [][]float32{{2, 0, 20, 40, 60, 80, 100}, {0, 120, 140, 160, 180, 200, 220}}
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func setOf(records [][]float32) *Set {
	var features, labels []float32
	for _, record := range records {
		features, labels = append(features, record[1:]...), append(labels, record[0])
	}
	return must(New(features, labels, len(records[0])-1))
}

func recordsOf(set *Set) [][]float32 {
	records := make([][]float32, set.Len())
	for i := range records {
		records[i] = make([]float32, 1+set.Features())
		records[i][0] = set.Record(i, records[i][1:])
	}
	return records
}

func wantRecords(t rapid.TB, set *Set, err error, want [][]float32) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	if got := recordsOf(set); !slices.EqualFunc(got, want, slices.Equal) {
		t.Fatalf("got records %v, want %v", got, want)
	}
	if set.SHA256() != setOf(want).SHA256() {
		t.Fatal("equal records have different hashes")
	}
}

func wantError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Fatalf("got error %v, want one with %q", err, part)
		}
	}
}

func writeFile(t testing.TB, dir, name string, content []byte) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestHashFollowsItsDocumentedEncoding(t *testing.T) {
	want := sha256.Sum256([]byte("coinfold records 1\n1 2\n" + "\x00\x00\x80\x3f" + "\x00\x00\x00\x00" + "\x00\x00\x20\xc0"))
	negativeZero := float32(math.Copysign(0, -1))
	if got := setOf([][]float32{{1, negativeZero, -2.5}}).SHA256(); got != hex.EncodeToString(want[:]) {
		t.Errorf("got %s, want %x", got, want)
	}
}

func TestOnlyBlocksWithOtherValuesLeaveBytes(t *testing.T) {
	records := make([][]float32, 9)
	for i := range records {
		records[i] = slices.Repeat([]float32{float32(247 + i)}, 1+blockValues/3)
	}
	records[4][7] = 256
	set := setOf(records)
	wantRecords(t, set, nil, records)
	for i, block := range set.store.blocks {
		if isFloat := block.floats != nil; isFloat != (i == 1) {
			t.Errorf("block %d holds floats: %v", i, isFloat)
		}
	}
}

func TestSubsetOfASubset(t *testing.T) {
	set := setOf(tableRecords)
	wantRecords(t, set.Subset([]int{2, 0}).Subset([]int{0, 0, 1}), nil, [][]float32{tableRecords[2], tableRecords[2], tableRecords[0]})
	if got := set.Subset(nil).Len(); got != 0 {
		t.Errorf("an empty subset has %d records", got)
	}
}

func TestNewRefusesBadRecords(t *testing.T) {
	_, err := New([]float32{1, 2, 3}, []float32{0}, 2)
	wantError(t, err, "need 2 values, not 3")
	_, err = New(nil, nil, 0)
	wantError(t, err, "not 0")
	_, err = New([]float32{1, float32(math.NaN())}, []float32{0, 0}, 1)
	wantError(t, err, "record 1", "NaN")
}

func TestSchemaErrors(t *testing.T) {
	for want, schema := range map[string]Schema{
		"no features":      {Label: "y"},
		"size under 1":     {Shape: []int{-2, -2}},
		"over the limit":   {Shape: []int{1 << 32, 1 << 32}},
		"features lists 1": {Label: "y", Features: []string{"a"}, Shape: []int{2}},
		"label is missing": {Features: []string{"a"}},
		"one class":        {Shape: []int{2}, Classes: []string{"a"}},
		`"a b" and "A_B"`:  {Label: "a b", Features: []string{"A_B"}},
		`"1" and "1.0"`:    {Shape: []int{2}, Classes: []string{"1", "1.0"}},
		"is blank":         {Label: "y", Features: []string{" "}},
	} {
		wantError(t, schema.Validate(), want)
	}
	similar := Schema{Label: "y", Features: []string{"CD4", "CD4-", "CD4+"}, Classes: []string{"250.1", "250.10", "A+", "A-"}}
	if err := similar.Validate(); err != nil {
		t.Error(err)
	}
}

// numbered returns records whose one feature is their index.
func numbered(count, classes int) *Set {
	records := make([][]float32, count)
	for i := range records {
		records[i] = []float32{float32(i % classes), float32(i)}
	}
	return setOf(records)
}

func TestSplitsGiveEachRecordToOneClient(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		clients, each := rapid.IntRange(1, 12).Draw(t, "clients"), rapid.IntRange(1, 4).Draw(t, "shards")
		set, seed := numbered(clients*each+rapid.IntRange(0, 99).Draw(t, "extra"), 7), rapid.Uint64().Draw(t, "seed")
		for slack, parts := range [][]*Set{must(IID(set, clients, seed)), must(Shards(set, clients, each, seed))} {
			var seen []int
			for _, part := range parts {
				if excess := part.Len() - set.Len()/clients; max(excess, -excess) > 1+slack*each {
					t.Fatalf("one of %d clients has %d of %d records", clients, part.Len(), set.Len())
				}
				for _, record := range recordsOf(part) {
					seen = append(seen, int(record[1]))
				}
			}
			if slices.Sort(seen); len(parts) != clients || !slices.Equal(seen, sequence(set.Len())) {
				t.Fatalf("%d clients hold %v", len(parts), seen)
			}
		}
	})
}

func TestShardsAreSkewedAndIIDIsNot(t *testing.T) {
	set := numbered(2000, 10)
	labelsIn := func(part *Set) int {
		labels := map[float32]bool{}
		for i := range part.Len() {
			labels[part.Label(i)] = true
		}
		return len(labels)
	}
	for i, part := range must(Shards(set, 10, 2, 1)) {
		if got := labelsIn(part); got > 2 {
			t.Errorf("client %d has %d labels in two shards", i, got)
		}
	}
	sorted := must(Shards(set, 1, 10, 1))[0]
	for i, part := range must(IID(sorted, 10, 1)) {
		if got := labelsIn(part); got != 10 {
			t.Errorf("IID client %d has %d labels", i, got)
		}
	}
}

func TestSeedFixesTheSplit(t *testing.T) {
	set := numbered(2000, 10)
	for name, split := range map[string]func(uint64) ([]*Set, error){
		"shards": func(seed uint64) ([]*Set, error) { return Shards(set, 10, 5, seed) },
		"iid":    func(seed uint64) ([]*Set, error) { return IID(set, 10, seed) },
	} {
		hash := func(seed uint64) string { return must(split(seed))[0].SHA256() }
		if first := hash(1); first != hash(1) || first == hash(2) {
			t.Errorf("%s does not follow its seed", name)
		}
	}
}

func TestImpossibleSplits(t *testing.T) {
	set := numbered(10, 2)
	for _, sizes := range [][2]int{{0, 1}, {1, 0}, {4, 3}, {math.MaxInt, math.MaxInt}} {
		_, err := Shards(set, sizes[0], sizes[1], 1)
		wantError(t, err, "cannot split 10 records")
	}
	for _, clients := range []int{0, 11} {
		_, err := IID(set, clients, 1)
		wantError(t, err, "use 1 to 10 clients")
	}
}
