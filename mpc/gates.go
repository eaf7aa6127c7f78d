package mpc

import (
	"context"
	"crypto/subtle"
	"iter"
)

// flightBytes is where a layer's traffic is cut, so that a wide layer passes through the cache in parts.
// The parts follow each other without waiting, so they are one round.
const flightBytes = 512 << 10

// flight is consecutive gates of a layer whose messages travel together.
type flight struct {
	gates                    []gate
	choices                  []byte // r, a row for each gate
	otBytes, maskedBytes     int
	otBytesAGate, widestGate int
}

func (e evaluation) flights(peer *peer, depth int) iter.Seq[flight] {
	return func(yield func(flight) bool) {
		gates, choices := e.layers[depth].gates, peer.choices[depth%2]
		for len(gates) > 0 {
			f := flight{choices: choices, otBytesAGate: peer.receiver.MessageSize(8 * e.size)}
			for len(f.gates) < len(gates) && f.otBytes+f.maskedBytes < flightBytes {
				width := len(gates[len(f.gates)].vector)
				f.gates = gates[:len(f.gates)+1]
				f.otBytes += f.otBytesAGate
				f.maskedBytes += (1 + width) * e.size
				f.widestGate = max(f.widestGate, width)
			}
			if !yield(f) {
				return
			}
			gates, choices = gates[len(f.gates):], choices[len(f.gates)*e.size:]
		}
	}
}

func (f flight) otMessage(message []byte, gate int) []byte {
	return message[gate*f.otBytesAGate:][:f.otBytesAGate]
}

// prepare starts a layer's OTs as their receiver: it keeps r, and starts each product's share at m_r.
func (e evaluation) prepare(ctx context.Context, depth int) {
	if depth == len(e.layers) {
		return
	}
	gates := e.layers[depth].gates
	for _, g := range gates {
		for _, product := range g.products {
			clear(e.row(product))
		}
	}
	for _, peer := range e.peers {
		peer.choices[depth%2] = resize(peer.choices[depth%2], len(gates)*e.size)
		for f := range e.flights(peer, depth) {
			message, pads := newBuffer(f.otBytes), newBuffer(f.widestGate*e.size)
			for i, g := range f.gates {
				width := len(g.vector)
				peer.receiver.Extend(f.otMessage(message.bytes, i), e.nth(f.choices, i), pads.bytes[:width*e.size], width)
				e.addToProducts(g, pads.bytes)
			}
			pads.release()
			peer.post(ctx, message)
		}
		e.ots += int64(len(gates) * 8 * e.size)
	}
}

func (e evaluation) addToProducts(g gate, rows []byte) {
	for i, product := range g.products {
		subtle.XORBytes(e.row(product), e.row(product), e.nth(rows, i))
	}
}

// sendMasked finishes the peer's OTs as their sender, adds m_0 to each product's share, and sends d and e.
func (e evaluation) sendMasked(ctx context.Context, peer *peer, depth int) error {
	for f := range e.flights(peer, depth) {
		err := peer.read(ctx, f.otBytes, func(message []byte) {
			masked, pads := newBuffer(f.maskedBytes), newBuffer(f.widestGate*e.size)
			rest := masked.bytes
			for i, g := range f.gates {
				width := len(g.vector)
				maskedBit, maskedVector, pads0 := rest[:e.size], rest[e.size:][:width*e.size], pads.bytes[:width*e.size]
				rest = rest[(1+width)*e.size:]

				subtle.XORBytes(maskedBit, e.row(g.bit), e.nth(f.choices, i))
				peer.sender.Extend(f.otMessage(message, i), pads0, maskedVector, width)
				subtle.XORBytes(maskedVector, maskedVector, pads0)
				for k, element := range g.vector {
					subtle.XORBytes(e.nth(maskedVector, k), e.nth(maskedVector, k), e.row(element))
				}
				e.addToProducts(g, pads0)
			}
			pads.release()
			peer.post(ctx, masked)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// receiveMasked takes the peer's d and e, and adds d·v and r·e to each product's share.
func (e evaluation) receiveMasked(ctx context.Context, peer *peer, depth int) error {
	for f := range e.flights(peer, depth) {
		err := peer.read(ctx, f.maskedBytes, func(masked []byte) {
			for i, g := range f.gates {
				for k, product := range g.products {
					xorProduct(e.row(product), e.nth(masked, 0), e.row(g.vector[k]))
					xorProduct(e.row(product), e.nth(f.choices, i), e.nth(masked, 1+k))
				}
				masked = masked[(1+len(g.vector))*e.size:]
			}
		})
		if err != nil {
			return err
		}
	}
	return nil
}
