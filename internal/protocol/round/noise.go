package round

import (
	"crypto/sha256"

	"github.com/coinfold/coinfold/internal/protocol/wire"
)

// A NoiseOrder says what noise the driver should be drawing. The zero value
// means none. When the order changes, all OT state and stock must be discarded.
type NoiseOrder struct {
	Session wire.Session
	Stage   int
	First   int // releases of the stage applied before vector 0
	Vectors int
}

// Name tells the order's streams from those of every other.
func (o NoiseOrder) Name() wire.Session {
	name := sha256.Sum256(append(o.Session[:], byte(o.Stage)))
	return wire.Session(name[:])
}

type noiseVector struct {
	stage  int
	id     int
	scale  float64
	shares []uint64
}

// orderNoise discards the stock of any other stage, whose scale and length differ.
func (a *Aggregator) orderNoise(stage int) {
	if s := &a.session; s.order.Vectors == 0 || s.order.Stage != stage {
		s.order = NoiseOrder{s.id, stage, a.state.Applied[stage], a.config.Stages[stage].Releases - a.state.Charged[stage]}
		s.noise, s.drawn = nil, 0
	}
}

// NoiseOrder returns the present order.
func (a *Aggregator) NoiseOrder() NoiseOrder { return a.session.order }

// WantsNoise says whether to deliver the next vector of the order.
func (a *Aggregator) WantsNoise() bool {
	return a.session.noise == nil && a.session.drawn < a.session.order.Vectors
}

// Noise delivers this aggregator's shares of a vector, and takes them over.
// A vector that is not the next of the present order is discarded.
func (a *Aggregator) Noise(order NoiseOrder, id int, shares []uint64) {
	if order != a.session.order || !a.WantsNoise() || id != a.session.drawn {
		return
	}
	a.session.drawn++
	a.session.noise = &noiseVector{order.Stage, id, a.config.NoiseScale(order.Stage, order.First+id), shares}
	a.advance()
}

// NoiseFailed reports that the order cannot be completed. The usual cause is a
// peer that has moved to a newer session, whose epoch is about to arrive.
func (a *Aggregator) NoiseFailed(order NoiseOrder) {
	if order.Vectors > 0 && order == a.session.order {
		a.failSession()
	}
}

// HoldsNoise says whether a vector has been delivered and not yet spent.
func (a *Aggregator) HoldsNoise() bool { return a.session.noise != nil }
