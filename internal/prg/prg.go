// Package prg is a cryptographic pseudorandom generator: AES-256 in counter mode.
package prg

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"encoding/binary"
	"math/bits"
	"slices"
	"sync"
)

// Stream is a sequence of pseudorandom bytes. It is not safe for concurrent use.
type Stream struct {
	keystream cipher.Stream
	buffer    [512]byte
	unread    []byte // the tail of buffer that Uint64 has not yet used
}

// New returns a stream keyed from crypto/rand. Secrets come from here.
func New() *Stream {
	var key [32]byte
	_, _ = rand.Read(key[:]) // crypto/rand aborts the program rather than fail
	return FromKey(key)
}

// FromKey returns the stream that key determines. It is as secret as the key.
func FromKey(key [32]byte) *Stream {
	block, _ := aes.NewCipher(key[:]) // fails only on a wrong key length
	return &Stream{keystream: cipher.NewCTR(block, make([]byte, aes.BlockSize))}
}

// Fill overwrites p with the next bytes of the stream.
func (s *Stream) Fill(p []byte) {
	clear(p)
	s.keystream.XORKeyStream(p, p)
}

// Read is Fill as an io.Reader. It never fails.
func (s *Stream) Read(p []byte) (int, error) {
	s.Fill(p)
	return len(p), nil
}

// scratch holds the words of AddTo on their way to a sum.
var scratch = sync.Pool{New: func() any { return new([8 << 10]byte) }}

// AddTo adds factor times the next little-endian word of the stream to each element of sum.
func (s *Stream) AddTo(sum []uint64, factor uint64) {
	block := scratch.Get().(*[8 << 10]byte)
	defer scratch.Put(block)
	for part := range slices.Chunk(sum, len(block)/8) {
		words := block[:8*len(part)]
		s.Fill(words)
		for i := range part {
			part[i] += factor * binary.LittleEndian.Uint64(words[8*i:8*i+8])
		}
	}
}

// Uint64 returns 64 uniform bits.
func (s *Stream) Uint64() uint64 {
	if len(s.unread) == 0 {
		s.Fill(s.buffer[:])
		s.unread = s.buffer[:]
	}
	word := binary.LittleEndian.Uint64(s.unread)
	s.unread = s.unread[8:]
	return word
}

// Below returns an exactly uniform integer in [0, n). n must be positive.
func (s *Stream) Below(n uint64) uint64 {
	for {
		// The lowest 2^64 mod n fractions would favour some results.
		value, fraction := bits.Mul64(s.Uint64(), n)
		if fraction >= n || fraction >= -n%n {
			return value
		}
	}
}

// Float64 returns a uniform multiple of 2^-53 in [0, 1).
func (s *Stream) Float64() float64 {
	return float64(s.Uint64()>>11) / (1 << 53)
}
