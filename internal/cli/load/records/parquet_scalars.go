package records

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"math"
	"math/big"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go"
	parquetformat "github.com/parquet-go/parquet-go/format"
	"github.com/shopspring/decimal"
	"github.com/x448/float16"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

const secondsPerDay = 24 * 60 * 60

// scalarAppender appends a value that is not null as JSON.
type scalarAppender func(dst []byte, value parquet.Value) []byte

func logicalType(t parquet.Type) parquetformat.LogicalTypeValue {
	if logical := t.LogicalType(); logical != nil {
		return logical.Value
	}
	return nil
}

// scalarWriter returns the way to write the values of a type. A timestamp without a zone is taken as UTC.
func scalarWriter(t parquet.Type) scalarAppender {
	switch logical := logicalType(t).(type) {
	case *parquetformat.DecimalType:
		return func(dst []byte, value parquet.Value) []byte { return appendDecimal(dst, value, logical.Scale) }
	case *parquetformat.DateType:
		return func(dst []byte, value parquet.Value) []byte {
			return appendTime(dst, time.Unix(integerOf(value)*secondsPerDay, 0), time.DateOnly)
		}
	case *parquetformat.TimestampType:
		return timeWriter(logical.Unit, time.RFC3339Nano)
	case *parquetformat.TimeType:
		return timeWriter(logical.Unit, "15:04:05.999999999")
	case *parquetformat.IntType:
		if !logical.IsSigned {
			return appendUnsigned
		}
	case *parquetformat.UUIDType:
		return func(dst []byte, value parquet.Value) []byte {
			id := value.ByteArray()
			return fmt.Appendf(dst, `"%x-%x-%x-%x-%x"`, id[:4], id[4:6], id[6:8], id[8:10], id[10:])
		}
	case *parquetformat.Float16Type:
		return func(dst []byte, value parquet.Value) []byte {
			return appendFloat(dst, float64(float16.Frombits(binary.LittleEndian.Uint16(value.ByteArray())).Float32()), 32)
		}
	}
	return appendPhysical
}

func appendPhysical(dst []byte, value parquet.Value) []byte {
	switch value.Kind() {
	case parquet.Boolean:
		return strconv.AppendBool(dst, value.Boolean())
	case parquet.Int32, parquet.Int64:
		return strconv.AppendInt(dst, integerOf(value), 10)
	case parquet.Float:
		return appendFloat(dst, float64(value.Float()), 32)
	case parquet.Double:
		return appendFloat(dst, value.Double(), 64)
	case parquet.Int96:
		// Spark's and Impala's timestamp: nanoseconds of the day, and the Julian day.
		const julianDayOf1970 = 2440588
		words := value.Int96()
		at := time.Unix((int64(words[2])-julianDayOf1970)*secondsPerDay, int64(words[1])<<32|int64(words[0]))
		return appendTime(dst, at, time.RFC3339Nano)
	}
	if content := value.ByteArray(); !utf8.Valid(content) {
		return rawjson.AppendQuote(dst, base64.StdEncoding.EncodeToString(content))
	}
	return rawjson.AppendQuote(dst, string(value.ByteArray()))
}

func integerOf(value parquet.Value) int64 {
	if value.Kind() == parquet.Int32 {
		return int64(value.Int32())
	}
	return value.Int64()
}

func appendUnsigned(dst []byte, value parquet.Value) []byte {
	if value.Kind() == parquet.Int32 {
		return strconv.AppendUint(dst, uint64(value.Uint32()), 10)
	}
	return strconv.AppendUint(dst, value.Uint64(), 10)
}

// appendFloat gives a whole number a fraction, so that its column is a double whatever its values.
func appendFloat(dst []byte, number float64, bits int) []byte {
	switch {
	case math.IsNaN(number):
		return append(dst, "null"...)
	case math.IsInf(number, 0):
		return fmt.Appendf(dst, `"%v"`, number)
	}
	const plainFrom, plainBelow = 1e-6, 1e21
	if size := math.Abs(number); size != 0 && (size < plainFrom || size >= plainBelow) {
		return strconv.AppendFloat(dst, number, 'e', -1, bits)
	}
	start := len(dst)
	dst = strconv.AppendFloat(dst, number, 'f', -1, bits)
	if bytes.IndexByte(dst[start:], '.') < 0 {
		dst = append(dst, ".0"...)
	}
	return dst
}

func appendDecimal(dst []byte, value parquet.Value, scale int32) []byte {
	const mostDigits = 1000
	unscaled := new(big.Int)
	if kind := value.Kind(); kind == parquet.Int32 || kind == parquet.Int64 {
		unscaled.SetInt64(integerOf(value))
	} else if content := value.ByteArray(); len(content) > 0 {
		// The bytes are in two's complement.
		unscaled.SetBytes(content)
		if content[0] >= 0x80 {
			unscaled.Sub(unscaled, new(big.Int).Lsh(big.NewInt(1), uint(8*len(content))))
		}
	}
	if scale < 0 || scale > mostDigits {
		return fmt.Appendf(dst, "%de%d", unscaled, -int64(scale))
	}
	return append(dst, decimal.NewFromBigInt(unscaled, -scale).StringFixed(scale)...)
}

func timeWriter(unit parquetformat.TimeUnit, layout string) scalarAppender {
	step := int64(time.Millisecond)
	if unit.Value != nil {
		step = int64(unit.Value.Duration())
	}
	perSecond := int64(time.Second) / step
	return func(dst []byte, value parquet.Value) []byte {
		steps := integerOf(value)
		return appendTime(dst, time.Unix(steps/perSecond, steps%perSecond*step), layout)
	}
}

func appendTime(dst []byte, at time.Time, layout string) []byte {
	return append(at.UTC().AppendFormat(append(dst, '"'), layout), '"')
}
