package ot

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/cloudflare/circl/group"

	"github.com/coinfold/coinfold/internal/otkernel"
)

const pointSize = 32

var curve = group.Ristretto255

// baseSender is the end of the base transfers that learns both keys of each. It
// becomes the Receiver of the extension.
type baseSender struct {
	secret group.Scalar  // a
	public group.Element // A
	offer  []byte        // A, encoded
}

func newBaseSender() *baseSender {
	secret := curve.RandomNonZeroScalar(rand.Reader)
	public := curve.NewElement().MulGen(secret)
	return &baseSender{secret: secret, public: public, offer: encodePoint(public)}
}

// keys returns both keys of each transfer in the peer's answer.
func (s *baseSender) keys(answer []byte) ([][2]otkernel.Block, error) {
	shift := curve.NewElement().Mul(s.public, s.secret)
	shift.Neg(shift)
	keys := make([][2]otkernel.Block, len(answer)/pointSize)
	for i := range keys {
		encoded := answer[i*pointSize:][:pointSize]
		shared, err := decodePoint(encoded)
		if err != nil {
			return nil, fmt.Errorf("the peer's point for base transfer %d %w", i, err)
		}
		keys[i][0] = baseKey(i, s.offer, encoded, shared.Mul(shared, s.secret))
		keys[i][1] = baseKey(i, s.offer, encoded, shared.Add(shared, shift))
	}
	return keys, nil
}

// chooseBase answers an offer with one transfer for each choice, 0 or 1, and
// returns the chosen keys.
func chooseBase(offer, choices []byte) (answer []byte, keys []otkernel.Block, err error) {
	public, err := decodePoint(offer)
	if err != nil {
		return nil, nil, fmt.Errorf("the peer's opening point %w", err)
	}
	keys = make([]otkernel.Block, len(choices))
	point := curve.NewElement()
	for i, choice := range choices {
		secret := curve.RandomNonZeroScalar(rand.Reader)
		// Select between encodings: Element.CMov tests its selector with a branch.
		encoded := encodePoint(point.MulGen(secret))
		subtle.ConstantTimeCopy(int(choice), encoded, encodePoint(point.Add(point, public)))
		answer = append(answer, encoded...)
		keys[i] = baseKey(i, offer, encoded, point.Mul(public, secret))
	}
	return answer, keys, nil
}

func baseKey(index int, offer, answer []byte, shared group.Element) otkernel.Block {
	return derive("base key", index, offer, answer, encodePoint(shared))
}

// derive is the random oracle. For each label the parts have fixed lengths.
func derive(label string, index int, parts ...[]byte) otkernel.Block {
	input := append(make([]byte, 0, 160), "coinfold ot "...)
	input = append(append(input, label...), 0, version)
	input = binary.LittleEndian.AppendUint32(input, uint32(index))
	for _, part := range parts {
		input = append(input, part...)
	}
	digest := sha256.Sum256(input)
	return otkernel.Block(digest[:])
}

func encodePoint(point group.Element) []byte {
	encoded, err := point.MarshalBinary()
	if err != nil {
		panic(err) // Every element of Ristretto255 has an encoding.
	}
	return encoded
}

func decodePoint(encoded []byte) (group.Element, error) {
	point := curve.NewElement()
	if point.UnmarshalBinary(encoded) != nil {
		return nil, errors.New("is not a Ristretto255 element; the peer or the link is faulty")
	}
	if point.IsIdentity() {
		return nil, errors.New("is the identity, which would make a key public; the peer or the link is faulty")
	}
	return point, nil
}
