package disk

import (
	"encoding/binary"
	"errors"

	"github.com/histoproxy/histoproxy/internal/backend/store/table"
)

// Record is a stored document. It holds the values as they were parsed beside the source, so that
// neither a later mapping nor a later release reads the document differently.
type Record struct {
	table.Row
	Version uint64
	Source  string
}

var errBadRecord = errors.New("a document's record is damaged")

// encode returns the version, the id, the source and then each value as its field (empty if it is
// that of the value before), its kind, and its key or term. Numbers are varints, and a length
// precedes each text.
func (r *Record) encode() []byte {
	data := make([]byte, 0, 2*len(r.Source)+len(r.ID)+32)
	data = appendText(appendText(binary.AppendUvarint(data, r.Version), r.ID), r.Source)
	for i, value := range r.Values {
		if i > 0 && value.Field == r.Values[i-1].Field {
			value.Field = ""
		}
		data = append(appendText(data, value.Field), byte(value.Kind))
		if value.Kind == table.Term {
			data = appendText(data, value.Term)
		} else {
			data = binary.AppendVarint(data, value.Key)
		}
	}
	return data
}

func appendText(data []byte, text string) []byte {
	return append(binary.AppendUvarint(data, uint64(len(text))), text...)
}

// decode undoes encode, and reuses the memory of r.Values.
func (r *Record) decode(data []byte) error {
	in := reader{data: data, copied: string(data)}
	r.Version = in.uvarint()
	r.ID = in.text()
	r.Source = in.text()
	r.Values = r.Values[:0]

	var field string
	for in.at < len(data) && !in.failed {
		if name := in.text(); name != "" {
			field = name
		}
		value := table.Value{Field: field, Kind: table.Kind(in.uvarint())}
		switch value.Kind {
		case table.Term:
			value.Term = in.text()
		case table.Int, table.Float:
			zigzag := in.uvarint()
			value.Key = int64(zigzag>>1) ^ -int64(zigzag&1)
		default:
			return errBadRecord
		}
		r.Values = append(r.Values, value)
	}
	if in.failed {
		return errBadRecord
	}
	return nil
}

// reader takes texts from one copy of the data, which outlives the transaction.
type reader struct {
	data   []byte
	copied string
	at     int
	failed bool
}

func (r *reader) uvarint() uint64 {
	n, size := binary.Uvarint(r.data[r.at:])
	if size <= 0 {
		r.failed = true
		return 0
	}
	r.at += size
	return n
}

func (r *reader) text() string {
	n := r.uvarint()
	if n > uint64(len(r.data)-r.at) {
		r.failed = true
		return ""
	}
	r.at += int(n)
	return r.copied[r.at-int(n) : r.at]
}
