package training

import (
	"fmt"
	"math"
	"math/big"

	"github.com/coinfold/coinfold/noise"
)

// clientPlan is what is public about one client.
type clientPlan struct {
	records    int64
	batchBound int
	// limit is the largest magnitude of a coordinate of its update, in grid steps.
	limit int64
}

// planFormat bounds each client's update, and finds the width of a release. It
// refuses a task whose worst case does not fit 64 bits.
func planFormat(t *Task, noiseBound uint64) (clients []clientPlan, wireBits int, err error) {
	rule := t.Training
	steps := func(value float64) *big.Int {
		whole, _ := big.NewFloat(math.Ceil(math.Ldexp(value, t.Noise.Precision))).Int(nil)
		return whole
	}
	snap := new(big.Int)
	if t.Noise.Scaling.Repair == noise.Snap {
		snap.SetUint64(noiseBound) // far more than the repair moves a coordinate
	}

	tail := t.Privacy.Delta / 1000 / float64(rule.Rounds)
	bounds := map[int]int{}
	worst, needed := new(big.Int).SetUint64(noiseBound), 0
	for _, client := range t.Clients {
		bound, ok := bounds[client.Records]
		if !ok {
			bound = max(binomialBound(client.Records, rule.SampleRate, tail), 1)
			bounds[client.Records] = bound
		}
		limit := new(big.Int).Mul(steps(rule.Clip), big.NewInt(int64(bound)))
		needed = max(needed, limit.BitLen()+1)
		if rule.Algorithm == DPBREM {
			limit = steps(rule.MomentumClip)
		}
		worst.Add(worst, limit).Add(worst, snap)
		clients = append(clients, clientPlan{int64(client.Records), bound, limit.Int64()})
	}
	wireBits = worst.BitLen() + 1
	if needed = max(needed, wireBits); needed > 64 {
		return nil, 0, fmt.Errorf("the worst-case sum plus noise needs %d bits and would overflow the 64-bit format; lower noise.precision (now %d) or training.clip (now %v)",
			needed, t.Noise.Precision, rule.Clip)
	}
	return clients, wireBits, nil
}
