// Package ledger keeps a party's state in a bbolt file: atomic, durable,
// versioned, checksummed, and locked against a second process.
//
// The state is a small record, stored as JSON, and some named blobs, which are
// written only when they change.
package ledger

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"path/filepath"

	bolt "go.etcd.io/bbolt"
)

// File is the ledger's name in its folder.
const File = "ledger.db"

const (
	version     = 3
	maxManifest = 1 << 24
)

// A Migration reads a record of an earlier version, and may change its blobs. It
// is nil for a record that is the same in every version.
type Migration[R any] func(version int, record []byte, blobs Blobs) (R, error)

// Each value has a bucket to itself, because bbolt rewrites a whole leaf when
// any key in it changes.
var (
	manifestBucket = []byte("manifest")
	valueKey       = []byte("value")
	castagnoli     = crc32.MakeTable(crc32.Castagnoli)
)

// Owner is whose state a ledger holds. The first Save fixes it, until [Ledger.HandOver].
type Owner struct {
	Role string
	Name string
	Key  string
	Task string // its hash
}

// Blobs are byte slices by name. A blob is replaced, never changed in place.
type Blobs map[string][]byte

// A Snapshot is the state as of one Save.
type Snapshot[R any] struct {
	Owner  Owner
	Record R
	Blobs  Blobs
}

// manifest ties the stored values together. bbolt checksums only its two meta
// pages, so everything else is checked here.
type manifest struct {
	Version     int
	Transaction int // tells this manifest from an older one on a freed page
	Owner       Owner
	Record      json.RawMessage
	Blobs       map[string]fingerprint
}

type fingerprint struct {
	Length   int
	Checksum uint32
}

// A Ledger is an open state folder with records of type R. One goroutine uses it.
type Ledger[R any] struct {
	db     *bolt.DB
	dir    string
	owner  Owner
	blobs  Blobs // as last saved
	prints map[string]fingerprint
}

// Open locks the ledger in dir, which it creates if need be. The snapshot is nil
// if nothing was ever saved.
func Open[R any](dir string, owner Owner, migrate Migration[R]) (*Ledger[R], *Snapshot[R], error) {
	if err := create(dir); err != nil {
		return nil, nil, fmt.Errorf("state folder %s: %w", dir, explainWrite(err))
	}
	l, snapshot, err := Take(dir, owner.Role, migrate)
	if err != nil {
		return nil, nil, err
	}
	if snapshot != nil {
		if err := snapshot.Owner.Check(owner); err != nil {
			return nil, nil, errors.Join(Explain(dir, owner.Role, err), l.Close())
		}
	}
	l.owner = owner
	return l, snapshot, nil
}

// Take locks a ledger that exists, whatever its task and key.
func Take[R any](dir, role string, migrate Migration[R]) (*Ledger[R], *Snapshot[R], error) {
	db, err := open(filepath.Join(dir, File), false)
	if err != nil {
		return nil, nil, Explain(dir, role, err)
	}
	snapshot, err := load(db, role, migrate)
	if err != nil {
		return nil, nil, errors.Join(Explain(dir, role, err), db.Close())
	}
	l := &Ledger[R]{db: db, dir: dir}
	if snapshot != nil {
		l.owner = snapshot.Owner
	}
	return l, snapshot, nil
}

// HandOver makes the next Save bind the ledger to another task or key.
func (l *Ledger[R]) HandOver(owner Owner) { l.owner = owner }

// Read returns the snapshot of a ledger that no process has open, or nil if
// nothing was ever saved. It changes nothing.
func Read[R any](dir, role string, migrate Migration[R]) (*Snapshot[R], error) {
	db, err := open(filepath.Join(dir, File), true)
	if err != nil {
		return nil, Explain(dir, role, err)
	}
	snapshot, err := load(db, role, migrate)
	if err = errors.Join(err, db.Close()); err != nil {
		return nil, Explain(dir, role, err)
	}
	return snapshot, nil
}

// Check returns an [ErrForeign] unless opener may use o's ledger.
func (o Owner) Check(opener Owner) error {
	switch {
	case o.Task != opener.Task:
		return fmt.Errorf("%w (hash %.12s, not %.12s): the task file has changed since this state was saved; "+
			"put the old file back, amend the state to the new one, or give a new task a new state folder", ErrOtherTask, o.Task, opener.Task)
	case o.Key != opener.Key:
		return fmt.Errorf("%w party, %q; give %q a state folder of its own", ErrForeign, o.Name, opener.Name)
	}
	return nil
}

// Save replaces the state, and returns once it is on disk. After a failure the
// disk holds either the old state or the new one.
func (l *Ledger[R]) Save(record R, blobs Blobs) error {
	encoded, err := json.Marshal(record)
	if err != nil {
		return err
	}
	prints := make(map[string]fingerprint, len(blobs))
	err = guard(func() error {
		return l.db.Update(func(tx *bolt.Tx) error {
			for name, blob := range blobs {
				if saved, known := l.blobs[name]; known && sameSlice(saved, blob) {
					prints[name] = l.prints[name]
					continue
				}
				prints[name] = fingerprint{len(blob), crc32.Checksum(blob, castagnoli)}
				if err := put(tx, blobBucket(name), blob); err != nil {
					return err
				}
			}
			text, err := json.Marshal(manifest{version, tx.ID(), l.owner, encoded, prints})
			if err != nil {
				return err
			}
			return put(tx, manifestBucket, binary.LittleEndian.AppendUint32(text, crc32.Checksum(text, castagnoli)))
		})
	})
	if err != nil {
		return Explain(l.dir, l.owner.Role, explainWrite(err))
	}
	l.blobs, l.prints = blobs, prints
	return nil
}

// Close releases the lock.
func (l *Ledger[R]) Close() error { return l.db.Close() }

func sameSlice(a, b []byte) bool { return len(a) == len(b) && (len(a) == 0 || &a[0] == &b[0]) }

func blobBucket(name string) []byte { return []byte("blob " + name) }

func put(tx *bolt.Tx, name, value []byte) error {
	bucket, err := tx.CreateBucketIfNotExists(name)
	if err != nil {
		return err
	}
	return bucket.Put(valueKey, value)
}

func get(tx *bolt.Tx, name []byte) []byte {
	if bucket := tx.Bucket(name); bucket != nil {
		return bucket.Get(valueKey)
	}
	return nil
}

func load[R any](db *bolt.DB, role string, migrate Migration[R]) (snapshot *Snapshot[R], err error) {
	const newFile = 1 // the transaction that bbolt starts a file with
	err = guard(func() error {
		return db.View(func(tx *bolt.Tx) (err error) {
			if tx.ID() > newFile {
				snapshot, err = readSnapshot(tx, role, migrate)
			}
			return err
		})
	})
	return snapshot, err
}

func readSnapshot[R any](tx *bolt.Tx, role string, migrate Migration[R]) (*Snapshot[R], error) {
	stored := get(tx, manifestBucket)
	end := len(stored) - crc32.Size
	if end < 0 || end > maxManifest || crc32.Checksum(stored[:end], castagnoli) != binary.LittleEndian.Uint32(stored[end:]) {
		return nil, Damaged("its record fails its checksum")
	}
	var m manifest
	err := json.Unmarshal(stored[:end], &m)
	switch {
	case m.Version < 1 || m.Version > version:
		return nil, fmt.Errorf("its format is version %d and this program reads up to %d; run the Coinfold that wrote it", m.Version, version)
	case err != nil || m.Transaction != tx.ID():
		return nil, Damaged("its record is not the last one written")
	case m.Owner.Role != role:
		return nil, fmt.Errorf("%w party, the %s %q; name the %s's own state folder", ErrForeign, m.Owner.Role, m.Owner.Name, role)
	}
	snapshot := &Snapshot[R]{Owner: m.Owner, Blobs: Blobs{}}
	for name, want := range m.Blobs {
		blob := get(tx, blobBucket(name))
		if len(blob) != want.Length || crc32.Checksum(blob, castagnoli) != want.Checksum {
			return nil, Damaged("its " + name + " fails its checksum")
		}
		if len(blob) > 0 {
			snapshot.Blobs[name] = bytes.Clone(blob)
		}
	}
	if migrate != nil && m.Version < version {
		snapshot.Record, err = migrate(m.Version, m.Record, snapshot.Blobs)
	} else {
		err = json.Unmarshal(m.Record, &snapshot.Record)
	}
	if err != nil {
		return nil, Damaged(err.Error())
	}
	return snapshot, nil
}
