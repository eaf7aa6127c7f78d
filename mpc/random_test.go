package mpc_test

// These tests fix crypto/rand, and so see whether all of a secret's bits come from it.

import (
	"bytes"
	"context"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"
	"io"
	"slices"
	"testing"
	"testing/cryptotest"

	"github.com/coinfold/coinfold/mpc"
)

// foresee returns the AES-256 streams of the next keys that crypto/rand will give.
func foresee(t *testing.T, keys, length int) [][]byte {
	cryptotest.SetGlobalRandom(t, 1)
	streams := make([][]byte, keys)
	for i := range streams {
		key := make([]byte, 32)
		rand.Read(key)
		block, err := aes.NewCipher(key)
		must(t, err)
		streams[i] = make([]byte, length)
		cipher.NewCTR(block, make([]byte, aes.BlockSize)).XORKeyStream(streams[i], streams[i])
	}
	cryptotest.SetGlobalRandom(t, 1)
	return streams
}

func TestInvariant8EverySeedOfASplitIsAWholeRandomKey(t *testing.T) {
	const length = mnistLength
	for parties := 2; parties <= mpc.MaxParties; parties++ {
		streams, values := foresee(t, parties-1, 8*length), randomWords(1, length)
		seeds, rest := mpc.Split(values, parties)
		for i := range rest {
			for _, stream := range streams {
				rest[i] += binary.LittleEndian.Uint64(stream[8*i:])
			}
		}
		if len(seeds) != parties-1 || !slices.Equal(rest, values) {
			t.Errorf("%d parties: the vector is not masked by %d streams of keys from crypto/rand", parties, parties-1)
		}
	}
}

func TestInvariant1ASplitNeverReturnsThePlaintext(t *testing.T) {
	for _, parties := range []int{-1, 0, 1} {
		seeds, rest, err := mpc.SplitAmong([]uint64{7}, parties)
		if err == nil || seeds != nil || rest != nil {
			t.Errorf("%d parties: got %v, %v", parties, rest, err)
		}
		if _, rest := mpc.Split([]uint64{7}, parties); rest != nil {
			t.Errorf("%d parties: Split gives %v", parties, rest)
		}
	}
}

func TestInvariant8EveryPartyHasAWholeRandomKey(t *testing.T) {
	streams := foresee(t, mpc.MaxParties, 64)
	for id, party := range connect(t, mpc.Pipes(mpc.MaxParties)) {
		got, copied := make([]byte, 64), *party
		for i, random := range []io.Reader{party.Random(), party.Alone().Random(), copied.Random(), party.Random()} {
			_, err := io.ReadFull(random, got[16*i:][:16])
			must(t, err)
		}
		if !bytes.Equal(got, streams[id]) {
			t.Errorf("party %d, alone and copied, does not continue one stream of a key from crypto/rand", id)
		}
	}
}

// A random wire would be just as uniform if one party drew it alone, and then that party would know every coin.
func TestInvariant1EveryPartyContributesToARandomWire(t *testing.T) {
	const size, lanes = 5, 512
	b := mpc.NewBuilder()
	circuit, err := b.Compile(b.RandomBits(2)...)
	must(t, err)
	streams := foresee(t, size, 1024)
	must(t, connect(t, mpc.Pipes(size)).each(func(ctx context.Context, party *mpc.Party) error {
		shares, err := party.Evaluate(ctx, circuit, lanes)
		if err == nil && !bytes.Contains(streams[party.ID()], slices.Concat(shares...)) {
			t.Errorf("party %d's shares are not fresh bytes of its own stream", party.ID())
		}
		return err
	}))
}
