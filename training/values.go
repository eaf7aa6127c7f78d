package training

import (
	"crypto/ed25519"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
	"time"
)

// PublicKey is the Ed25519 key that identifies a party. Its text form is
// standard base64. Convert with PublicKey(key) and key[:].
type PublicKey [ed25519.PublicKeySize]byte

// String returns the key as a task file holds it.
func (k PublicKey) String() string { return base64.StdEncoding.EncodeToString(k[:]) }

// MarshalText implements [encoding.TextMarshaler].
func (k PublicKey) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (k *PublicKey) UnmarshalText(text []byte) error {
	raw, err := base64.StdEncoding.DecodeString(strings.TrimSpace(string(text)))
	if err != nil || len(raw) != len(k) {
		// The text is not repeated: it may be a private key pasted by mistake.
		return errors.New("not a public key; paste the 44 characters that keygen printed")
	}
	copy(k[:], raw)
	return nil
}

// Duration is a [time.Duration] that a task file writes as "90s" or "5m". It
// is a struct so that a bare number is an error instead of nanoseconds.
type Duration struct{ time.Duration }

// MarshalText implements [encoding.TextMarshaler].
func (d Duration) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (d *Duration) UnmarshalText(text []byte) error {
	parsed, err := time.ParseDuration(strings.ReplaceAll(string(text), " ", ""))
	if err != nil {
		return fmt.Errorf(`%q is not a duration; write it with a unit, as "90s" or "5m"`, text)
	}
	d.Duration = parsed
	return nil
}
