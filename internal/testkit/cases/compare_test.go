package cases

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestCompare(t *testing.T) {
	for _, tt := range []struct {
		want, got       string
		same, sameValue bool
	}{
		{`{"a":1,"b":2}`, `{"b":2,"a":1}`, true, true},
		{`{"sum":0.3}`, `{"sum":0.30000000000000004}`, true, true},
		{`{"max":0.0}`, `{"max":-0.0}`, true, true},
		{`{"key":0.0}`, `{"key":-0.0}`, false, true},
		{`{"key":50.0}`, `{"key":50}`, false, true},
		{`{"key":1.0E7}`, `{"key":10000000.0}`, false, true},
		{`{"key":0.3}`, `{"key":0.30000000000000004}`, false, false},
		{`{"key":9007199254740993}`, `{"key":9007199254740992}`, false, false},
		{`{"value":9007199254740993}`, `{"value":9007199254740992}`, false, false},
		{`{"sum":0.3}`, `{"sum":0.3001}`, false, false},
		{`{"value":null}`, `{"value":0.0}`, false, false},
		{`{"value":1.0,"value_as_string":"1"}`, `{"value":1.0,"value_as_string":"2"}`, false, false},
		{`{"buckets":{"1":{"key":1},"2":{"key":2}}}`, `{"buckets":{"2":{"key":2},"1":{"key":1}}}`, false, false},
		{`{"a":1}`, `{"a":1,"b":2}`, false, false},
		{`[1]`, `[1,1]`, false, false},
		{``, ``, false, false},
	} {
		assert.Equal(t, tt.same, Compare(tt.want, tt.got) == nil, "Compare(%s, %s)", tt.want, tt.got)
		assert.Equal(t, tt.sameValue, CompareValues(tt.want, tt.got) == nil, "CompareValues(%s, %s)", tt.want, tt.got)
	}
}
