package xcontent

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
)

const (
	smileHeader = ":)\n"
	// smileShared is the size at which a table of back references starts again.
	smileShared = 1024
	// smileStringEnd ends a string that has no length.
	smileStringEnd = 0xFC
	// maxSmileRepeats bounds the text that back references may add to a body.
	maxSmileRepeats = 4 * MaxBytes
)

// smile decodes version 0 of the format, but for big numbers and binary values.
// After an error every read gives zero.
type smile struct {
	rest          []byte
	err           error
	names, values []string
	repeated      int
}

func decodeSmile(body []byte) (any, error) {
	rest, ok := bytes.CutPrefix(body, []byte(smileHeader))
	if !ok {
		return nil, errors.New("it has no SMILE header")
	}
	s := smile{rest: rest}
	s.byte() // The flags only announce tokens that are read here in any case.
	tree := s.value(s.byte(), 0)
	return tree, s.err
}

func (s *smile) fail(err error) {
	if s.err == nil {
		s.rest, s.err = nil, err
	}
}

func (s *smile) take(n int) []byte {
	if n < 0 || n > len(s.rest) {
		s.fail(io.ErrUnexpectedEOF)
		return nil
	}
	taken := s.rest[:n]
	s.rest = s.rest[n:]
	return taken
}

func (s *smile) byte() byte {
	if b := s.take(1); b != nil {
		return b[0]
	}
	return 0
}

// varint reads seven bits a byte, and six from the last, which has its top bit set.
func (s *smile) varint() (n int64) {
	for s.err == nil {
		b := s.byte()
		if b >= 0x80 {
			return n<<6 | int64(b&0x3F)
		}
		n = n<<7 | int64(b)
	}
	return 0
}

func unzigzag(n int64) int64 { return (n>>1)&math.MaxInt64 ^ -(n & 1) }

// bits reads a number from n bytes of seven bits.
func (s *smile) bits(n int) (bits uint64) {
	for _, b := range s.take(n) {
		bits = bits<<7 | uint64(b)
	}
	return bits
}

func (s *smile) terminated() string {
	text := s.take(bytes.IndexByte(s.rest, smileStringEnd))
	s.byte()
	return string(text)
}

func remember(table *[]string, text string) string {
	if len(*table) == smileShared {
		*table = nil
	}
	*table = append(*table, text)
	return text
}

func (s *smile) recall(table []string, index int) string {
	if index >= len(table) {
		s.fail(fmt.Errorf("back reference %d has no target", index))
		return ""
	}
	if s.repeated += len(table[index]); s.repeated > maxSmileRepeats {
		s.fail(errors.New("its back references repeat too much text"))
	}
	return table[index]
}

func (s *smile) name(token byte) string {
	switch t := int(token); {
	case t == 0x20:
		return ""
	case 0x30 <= t && t <= 0x33:
		return s.recall(s.names, t&3<<8|int(s.byte()))
	case t == 0x34:
		return remember(&s.names, s.terminated())
	case 0x40 <= t && t <= 0x7F:
		return s.recall(s.names, t-0x40)
	case 0x80 <= t && t <= 0xBF:
		return remember(&s.names, string(s.take(t-0x80+1)))
	case 0xC0 <= t && t <= 0xF7:
		return remember(&s.names, string(s.take(t-0xC0+2)))
	}
	s.fail(fmt.Errorf("token 0x%02X is not a name", token))
	return ""
}

func (s *smile) value(token byte, depth int) any {
	switch {
	case depth > maxDepth:
		s.fail(errors.New("it is nested too deeply"))
		return nil
	case token == 0xF8:
		items := []any{}
		for t := s.byte(); t != 0xF9 && s.err == nil; t = s.byte() {
			items = append(items, s.value(t, depth+1))
		}
		return items
	case token == 0xFA:
		members := map[string]any{}
		for t := s.byte(); t != 0xFB && s.err == nil; t = s.byte() {
			name := s.name(t)
			members[name] = s.value(s.byte(), depth+1)
		}
		return members
	}
	return s.scalar(int(token))
}

func (s *smile) scalar(t int) any {
	switch {
	case 0x01 <= t && t <= 0x1F:
		return s.recall(s.values, t-1)
	case t == 0x20:
		return ""
	case t == 0x21:
		return nil
	case t == 0x22 || t == 0x23:
		return t == 0x23
	case t == 0x24 || t == 0x25:
		return unzigzag(s.varint())
	case t == 0x28:
		return math.Float32frombits(uint32(s.bits(5)))
	case t == 0x29:
		return math.Float64frombits(s.bits(10))
	case 0x40 <= t && t <= 0x7F:
		return remember(&s.values, string(s.take(t-0x40+1)))
	case 0x80 <= t && t <= 0xBF:
		return remember(&s.values, string(s.take(t-0x80+2)))
	case 0xC0 <= t && t <= 0xDF:
		return unzigzag(int64(t - 0xC0))
	case t == 0xE0 || t == 0xE4:
		return s.terminated()
	case 0xEC <= t && t <= 0xEF:
		return s.recall(s.values, t&3<<8|int(s.byte()))
	}
	s.fail(fmt.Errorf("token 0x%02X is not a value that the proxy reads", t))
	return nil
}
