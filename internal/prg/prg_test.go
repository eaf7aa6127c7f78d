package prg

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"
	"math"
	"slices"
	"testing"
	"testing/cryptotest"
)

func TestInvariant8NewIsAESUnderAWholeRandomKey(t *testing.T) {
	key, got, want := make([]byte, 32), make([]byte, 100), make([]byte, 100)
	cryptotest.SetGlobalRandom(t, 1)
	rand.Read(key)
	block, err := aes.NewCipher(key)
	if err != nil {
		t.Fatal(err)
	}
	cipher.NewCTR(block, make([]byte, aes.BlockSize)).XORKeyStream(want, want)
	cryptotest.SetGlobalRandom(t, 1)
	if New().Fill(got); !bytes.Equal(got, want) {
		t.Errorf("got %x, want %x", got, want)
	}
}

// Each way to read gives the keystream itself, however much is read.
func TestInvariant8LongReadsAreTheKeystream(t *testing.T) {
	const words = 1<<17 + 3
	key, keystream := [32]byte{1, 31: 2}, make([]byte, 8*words)
	block, err := aes.NewCipher(key[:])
	if err != nil {
		t.Fatal(err)
	}
	cipher.NewCTR(block, make([]byte, aes.BlockSize)).XORKeyStream(keystream, keystream)
	read, sum := bytes.Repeat([]byte{7}, len(keystream)), slices.Repeat([]uint64{5}, words)
	if n, err := FromKey(key).Read(read); n != len(read) || err != nil || !bytes.Equal(read, keystream) {
		t.Errorf("Read gives other bytes, or %d and %v", n, err)
	}
	FromKey(key).AddTo(sum, 3)
	integers, floats, halves := FromKey(key), FromKey(key), FromKey(key)
	for i := range sum {
		want := binary.LittleEndian.Uint64(keystream[8*i:])
		if sum[i] != 5+3*want || integers.Uint64() != want || floats.Float64() != math.Ldexp(float64(want>>11), -53) || halves.Below(1<<63) != want/2 {
			t.Fatalf("word %d is not the keystream's", i)
		}
	}
}

func TestInvariant8EveryByteOfAKeyMatters(t *testing.T) {
	seen := map[uint64]bool{FromKey([32]byte{}).Uint64(): true, New().Uint64(): true, New().Uint64(): true}
	for i := range 32 {
		var key [32]byte
		key[i] = 1
		seen[FromKey(key).Uint64()] = true
	}
	if len(seen) != 35 {
		t.Errorf("35 keys give %d streams", len(seen))
	}
}

func TestInvariant8FillAndUint64NeverShareBytes(t *testing.T) {
	stream, seen := FromKey([32]byte{1}), map[uint64]bool{}
	for range 1000 {
		var word [8]byte
		stream.Fill(word[:])
		filled := uint64(0)
		for i, b := range word {
			filled |= uint64(b) << (8 * i)
		}
		seen[filled], seen[stream.Uint64()] = true, true
	}
	if len(seen) != 2000 {
		t.Errorf("%d distinct words of 2000", len(seen))
	}
}

// Without rejection, multiples of three would come up half the time below 3·2^62.
func TestBelowIsUniformForAnAwkwardBound(t *testing.T) {
	const draws = 30000
	stream, multiples := FromKey([32]byte{1}), 0
	for range draws {
		if stream.Below(3<<62)%3 == 0 {
			multiples++
		}
	}
	if rate := float64(multiples) / draws; math.Abs(rate-1.0/3) > 0.02 {
		t.Errorf("rate %g", rate)
	}
}
