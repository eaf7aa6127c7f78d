package ledger

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	bolt "go.etcd.io/bbolt"
)

var owner = Owner{Role: "aggregator", Name: "north", Key: "key", Task: "task"}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

const saves = 5

func blobAfter(save int) []byte { return bytes.Repeat([]byte{byte(save)}, 6000) }

// written returns a folder whose ledger counted up to saves.
func written(t *testing.T) string {
	dir := filepath.Join(t.TempDir(), "new", "state")
	book, snapshot, err := Open[int](dir, owner, nil)
	must(t, err)
	if snapshot != nil {
		t.Fatal("a new ledger is not empty")
	}
	steady := []byte("unchanged")
	for save := 1; save <= saves; save++ {
		must(t, book.Save(save, Blobs{"moving": blobAfter(save), "steady": steady, "absent": nil}))
	}
	must(t, book.Close())
	return dir
}

func isLatest(s *Snapshot[int]) bool {
	return s != nil && s.Record == saves && bytes.Equal(s.Blobs["moving"], blobAfter(saves)) &&
		string(s.Blobs["steady"]) == "unchanged" && s.Blobs["absent"] == nil
}

func TestTheLastSaveIsReadBackAndIsPrivate(t *testing.T) {
	dir := written(t)
	snapshot, err := Read[int](dir, owner.Role, nil)
	must(t, err)
	if !isLatest(snapshot) {
		t.Errorf("got %+v", snapshot.Record)
	}
	entries, err := os.ReadDir(dir)
	must(t, err)
	info, err := entries[0].Info()
	must(t, err)
	if len(entries) != 1 || runtime.GOOS != "windows" && info.Mode().Perm() != 0o600 {
		t.Errorf("the folder holds %v, the first with mode %v", entries, info.Mode())
	}
}

func TestAnOpenLedgerIsLocked(t *testing.T) {
	dir := written(t)
	book, _, err := Open[int](dir, owner, nil)
	must(t, err)
	_, _, writing := Open[int](dir, owner, nil)
	_, reading := Read[int](dir, owner.Role, nil)
	if !errors.Is(writing, ErrLocked) || !errors.Is(reading, ErrLocked) {
		t.Errorf("got %v and %v", writing, reading)
	}
	must(t, book.Close())
}

func TestALedgerServesOnlyItsOwner(t *testing.T) {
	dir := written(t)
	for want, other := range map[string]Owner{
		"the task file has changed": {Role: owner.Role, Key: owner.Key, Task: "other"},
		`another party, "north"`:    {Role: owner.Role, Key: "other", Task: owner.Task},
		`the aggregator "north"`:    {Role: "client", Key: owner.Key, Task: owner.Task},
	} {
		if _, _, err := Open[int](dir, other, nil); !errors.Is(err, ErrForeign) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestReadingCreatesNothing(t *testing.T) {
	dir := t.TempDir()
	_, err := Read[int](dir, owner.Role, nil)
	if entries, _ := os.ReadDir(dir); !errors.Is(err, fs.ErrNotExist) || len(entries) > 0 {
		t.Errorf("got %v, and the folder holds %v", err, entries)
	}
}

func TestAnotherVersionIsRefused(t *testing.T) {
	dir := written(t)
	db, err := bolt.Open(filepath.Join(dir, File), 0o600, nil)
	must(t, err)
	text := []byte(`{"Version":4,"Blobs":[]}`)
	must(t, db.Update(func(tx *bolt.Tx) error {
		return put(tx, manifestBucket, binary.LittleEndian.AppendUint32(text, crc32.Checksum(text, castagnoli)))
	}))
	must(t, db.Close())
	if _, _, err := Open[int](dir, owner, nil); err == nil || !strings.Contains(err.Error(), "version 4") {
		t.Errorf("got %v", err)
	}
}

func TestEachRoleGetsItsOwnAdviceForDamage(t *testing.T) {
	dir := written(t)
	must(t, os.Truncate(filepath.Join(dir, File), 0))
	for role, want := range map[string]string{AggregatorRole: "other parties remember", ClientRole: "count of uploads", TotalRole: "earlier tasks"} {
		if _, _, err := Open[int](dir, Owner{Role: role}, nil); !errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", role, err)
		}
	}
}

func TestInvariant4ALedgerIsSetToSync(t *testing.T) {
	book, _, err := Open[int](t.TempDir(), owner, nil)
	must(t, err)
	must(t, book.Save(1, nil))
	if book.db.NoSync || book.db.NoGrowSync {
		t.Error("a save can return before it is on disk")
	}
	must(t, book.Close())
}

// Damage must never pass for an empty ledger or an earlier one: either would give budget back.
func TestDamageIsReportedOrHarmless(t *testing.T) {
	dir := written(t)
	path := filepath.Join(dir, File)
	sound, err := os.ReadFile(path)
	must(t, err)
	pageSize, random := os.Getpagesize(), rand.New(rand.NewPCG(1, 2))
	var variants [][]byte
	for start := 0; start < len(sound); start += pageSize {
		zeroed := bytes.Clone(sound)
		clear(zeroed[start : start+pageSize])
		variants = append(variants, zeroed, sound[:start], sound[:start+100])
		for range 60 {
			flipped := bytes.Clone(sound)
			flipped[start+random.IntN(160)] ^= 1 << random.IntN(8) // the page's structure is at its start
			variants = append(variants, flipped)
		}
	}
	reported := 0
	for index, variant := range variants {
		must(t, os.Remove(path))
		must(t, os.WriteFile(path, variant, 0o600))
		book, snapshot, err := Open[int](dir, owner, nil)
		switch {
		case errors.Is(err, ErrDamaged):
			reported++
		case err != nil || !isLatest(snapshot):
			t.Fatalf("variant %d gave %v and another state", index, err)
		default:
			must(t, book.Close())
		}
	}
	if reported == 0 {
		t.Error("no variant was damaged")
	}
}
