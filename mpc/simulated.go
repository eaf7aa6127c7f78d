package mpc

import (
	"crypto/sha256"
	"encoding/binary"

	"github.com/coinfold/coinfold/internal/prg"
)

// Simulated returns a lone party that computes in the clear, reproducibly from seed. It hides nothing, and can have
// no peers: only [NewParty] takes links, and it takes no generator.
func Simulated(seed uint64) *Party {
	return loneParty(prg.FromKey(sha256.Sum256(binary.LittleEndian.AppendUint64([]byte("mpc simulation"), seed))))
}
