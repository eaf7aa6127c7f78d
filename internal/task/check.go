package task

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
)

// The comparisons below are written so that NaN fails them.

// Between refuses a value outside low to high.
func Between[T cmp.Ordered](key string, value, low, high T) error {
	if value >= low && value <= high {
		return nil
	}
	return fmt.Errorf("%s is %v; it must be from %v to %v", key, value, low, high)
}

// Positive refuses a value that is not above 0 and at most high.
func Positive(key string, value, high float64) error {
	if value > 0 && value <= high {
		return nil
	}
	return fmt.Errorf("%s is %v; it must be above 0 and at most %v", key, value, high)
}

// Fraction refuses a value that is not at least 0 and below 1.
func Fraction(key string, value float64) error {
	if value >= 0 && value < 1 {
		return nil
	}
	return fmt.Errorf("%s is %v; it must be at least 0 and below 1", key, value)
}

// Counted refuses too few or too many parties.
func Counted(parties string, count, low, high int) error {
	switch {
	case count < low:
		return fmt.Errorf("too few %s: the task has %d and needs at least %d", parties, count, low)
	case count > high:
		return fmt.Errorf("too many %s: the limit is %d", parties, high)
	}
	return nil
}

// OnlyFor refuses a key that is misplaced, and says what it is for.
func OnlyFor(key string, misplaced bool, use string) error {
	if misplaced {
		return fmt.Errorf("%s applies only to %s; remove it", key, use)
	}
	return nil
}

// OneOf refuses a value that is neither empty nor one of the choices.
func OneOf[T ~string](key string, value T, choices ...T) error {
	if value == "" || slices.Contains(choices, value) {
		return nil
	}
	listed := string(choices[0])
	for i, choice := range choices[1:] {
		if i < len(choices)-2 {
			listed += ", " + string(choice)
		} else {
			listed += " or " + string(choice)
		}
	}
	return fmt.Errorf("%s %q is unknown; use %s", key, value, listed)
}

// IsSHA256 reports whether text is a SHA-256 in hexadecimal.
func IsSHA256(text string) bool {
	hash, err := hex.DecodeString(text)
	return err == nil && len(hash) == sha256.Size
}
