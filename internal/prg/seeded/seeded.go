// Package seeded makes reproducible streams, for public choices, simulations and tests. They hide nothing, so
// no audited package imports this one, and internal/audit sees that no real party's secret can come from here.
package seeded

import (
	"crypto/sha256"
	"encoding/binary"

	"github.com/coinfold/coinfold/internal/prg"
)

// Stream returns the stream of a seed. Different labels give independent streams.
func Stream(seed uint64, label string) *prg.Stream {
	return prg.FromKey(sha256.Sum256(binary.LittleEndian.AppendUint64([]byte(label), seed)))
}
