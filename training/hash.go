package training

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"reflect"
	"strconv"

	"golang.org/x/text/unicode/norm"
)

// Hash identifies the task's values, however its file is laid out. It is the
// SHA-256 of one "path=value" line for each value that is not zero, in the
// order of the keys, so a key added by a later release changes no hash.
func (t *Task) Hash() [sha256.Size]byte { return sha256.Sum256(t.canonical()) }

func (t *Task) canonical() []byte {
	out := append(make([]byte, 0, 1024+160*len(t.Clients)), "coinfold task\n"...)
	return appendCanonical(out, make([]byte, 0, 64), reflect.ValueOf(t).Elem())
}

func appendCanonical(out, path []byte, value reflect.Value) []byte {
	if keys := keysOf(value.Type()); keys != nil {
		for _, key := range keys {
			out = appendCanonical(out, append(append(path, '.'), key.name...), value.FieldByIndex(key.field.Index))
		}
		return out
	}
	if value.IsZero() || value.Kind() == reflect.Slice && value.Len() == 0 {
		return out
	}
	out = append(append(out, path[1:]...), '=')
	if value.Kind() != reflect.Slice {
		return append(appendValue(out, value), '\n')
	}
	out = fmt.Appendf(out, "[%d]\n", value.Len())
	for i := range value.Len() {
		out = appendCanonical(out, strconv.AppendInt(append(path, '.'), int64(i), 10), value.Index(i))
	}
	return out
}

func appendValue(out []byte, value reflect.Value) []byte {
	switch {
	case value.Kind() == reflect.String:
		text := norm.NFC.String(value.String()) // editors differ in how they write accents
		return append(append(strconv.AppendInt(out, int64(len(text)), 10), ':'), text...)
	case value.Kind() == reflect.Bool:
		return append(out, "true"...)
	case value.CanInt():
		return strconv.AppendInt(out, value.Int(), 10)
	case value.CanUint():
		return strconv.AppendUint(out, value.Uint(), 10)
	case value.CanFloat():
		return strconv.AppendFloat(out, value.Float(), 'x', -1, 64)
	case value.Type() == reflect.TypeFor[Duration]():
		return appendValue(out, value.Field(0))
	default:
		return hex.AppendEncode(out, value.Bytes())
	}
}
