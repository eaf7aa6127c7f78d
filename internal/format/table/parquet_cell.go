package table

import (
	"encoding/hex"
	"fmt"
	"math"
	"math/big"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"
)

// speller writes a value as a CSV file would hold it, with every digit.
func speller(kind parquet.Type) func(line []byte, value parquet.Value) []byte {
	if kind.LogicalType() == nil {
		return spellPlain
	}
	switch logical := kind.LogicalType().Value.(type) {
	case *format.DecimalType:
		return func(line []byte, value parquet.Value) []byte { return spellDecimal(line, value, int(logical.Scale)) }
	case *format.DateType:
		return func(line []byte, value parquet.Value) []byte {
			return time.Unix(86400*int64(value.Int32()), 0).UTC().AppendFormat(line, time.DateOnly)
		}
	case *format.TimestampType:
		unit := int64(logical.Unit.Value.Duration())
		return func(line []byte, value parquet.Value) []byte {
			inSecond := int64(time.Second) / unit
			return time.Unix(value.Int64()/inSecond, value.Int64()%inSecond*unit).UTC().AppendFormat(line, time.DateTime)
		}
	case *format.Float16Type:
		return func(line []byte, value parquet.Value) []byte {
			bits := uint16(value.ByteArray()[0]) | uint16(value.ByteArray()[1])<<8
			return appendFloat(line, float64(HalfFloat(bits)), 32)
		}
	case *format.IntType:
		if !logical.IsSigned {
			return spellUnsigned
		}
	}
	return spellPlain
}

func spellPlain(line []byte, value parquet.Value) []byte {
	switch value.Kind() {
	case parquet.Boolean:
		return strconv.AppendBool(line, value.Boolean())
	case parquet.Int32:
		return strconv.AppendInt(line, int64(value.Int32()), 10)
	case parquet.Int64:
		return strconv.AppendInt(line, value.Int64(), 10)
	case parquet.Float:
		return appendFloat(line, float64(value.Float()), 32)
	case parquet.Double:
		return appendFloat(line, value.Double(), 64)
	case parquet.Int96: // Spark's timestamp: nanoseconds, then a Julian day
		const unixEpoch = 2440588
		return time.Unix(86400*(int64(value.Int96()[2])-unixEpoch), value.Int96().Int64()).UTC().AppendFormat(line, time.DateTime)
	}
	if !utf8.Valid(value.ByteArray()) {
		return appendText(line, hex.EncodeToString(value.ByteArray()))
	}
	return appendText(line, string(value.ByteArray()))
}

func spellUnsigned(line []byte, value parquet.Value) []byte {
	if value.Kind() == parquet.Int32 {
		return strconv.AppendUint(line, uint64(value.Uint32()), 10)
	}
	return strconv.AppendUint(line, value.Uint64(), 10)
}

// appendFloat spells a whole number as an integer column would, so that an
// identifier is the same in both. One that may have been rounded has an exponent.
func appendFloat(line []byte, value float64, bits int) []byte {
	exact := float64(1 << 53)
	if bits == 32 {
		exact = 1 << 24
	}
	if value == math.Trunc(value) && math.Abs(value) < exact {
		return strconv.AppendInt(line, int64(value), 10)
	}
	return strconv.AppendFloat(line, value, 'g', -1, bits)
}

// maxDecimalDigits is far more than any database has. Printing takes longer than in proportion.
const maxDecimalDigits = 1000

// spellDecimal leaves out the zeros that only fill the column's scale.
func spellDecimal(line []byte, value parquet.Value, scale int) []byte {
	var digits string
	switch value.Kind() {
	case parquet.Int32, parquet.Int64:
		digits = string(spellPlain(nil, value))
	default:
		// Big-endian, in two's complement.
		raw := value.ByteArray()
		if len(raw) > maxDecimalDigits {
			return spellPlain(line, value)
		}
		unscaled := new(big.Int).SetBytes(raw)
		if len(raw) > 0 && raw[0] >= 0x80 {
			unscaled.Sub(unscaled, new(big.Int).Lsh(big.NewInt(1), uint(8*len(raw))))
		}
		digits = unscaled.String()
	}
	if scale < 0 || scale > maxDecimalDigits {
		return fmt.Appendf(line, "%se%d", digits, -scale)
	}
	digits, negative := strings.CutPrefix(digits, "-")
	if negative {
		line = append(line, '-')
	}
	digits = strings.Repeat("0", max(0, scale+1-len(digits))) + digits
	point := len(digits) - scale
	line = append(line, digits[:point]...)
	if fraction := strings.TrimRight(digits[point:], "0"); fraction != "" {
		line = append(append(line, '.'), fraction...)
	}
	return line
}
