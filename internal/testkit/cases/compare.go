package cases

import (
	"fmt"
	"math"
	"math/big"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// tolerance is the relative error allowed in whatever comes from a sum, whose last bits depend on
// the order of its terms.
const tolerance = 1e-10

// Compare reports the first difference between two JSON answers. Keys, counts, minima and maxima
// must be the same number, spelled the same: 50 is not 50.0. Sums, and what derives from them,
// may differ in their last digits. The order of members counts only among a keyed histogram's buckets.
func Compare(want, got string) error {
	return comparison{spelling: true}.values("", gjson.Parse(want), gjson.Parse(got))
}

// CompareValues is Compare with no regard to how numbers are spelled.
func CompareValues(want, got string) error {
	return comparison{}.values("", gjson.Parse(want), gjson.Parse(got))
}

type comparison struct {
	spelling bool
	// scale is the size of the values under an extended_stats, which bounds its rounding errors.
	scale float64
}

func (c comparison) values(path string, want, got gjson.Result) error {
	switch {
	case want.IsObject() && got.IsObject():
		return c.objects(path, rawjson.Members(want.Raw), rawjson.Members(got.Raw))
	case want.IsArray() && got.IsArray():
		wants, gots := want.Array(), got.Array()
		if len(wants) != len(gots) {
			return fmt.Errorf("%s: want %d items, got %d:\nwant %.400s\n got %.400s",
				path, len(wants), len(gots), want.Raw, got.Raw)
		}
		for i := range wants {
			if err := c.values(fmt.Sprintf("%s[%d]", path, i), wants[i], gots[i]); err != nil {
				return err
			}
		}
		return nil
	case want.Raw == got.Raw && want.Exists(),
		want.Type == gjson.String && got.Type == gjson.String && want.Str == got.Str,
		want.Type == gjson.Number && got.Type == gjson.Number && c.sameNumber(path, want, got):
		return nil
	}
	return fmt.Errorf("%s: want %.400s, got %.400s", path, want.Raw, got.Raw)
}

func (c comparison) objects(path string, want, got rawjson.Object) error {
	if keyed := strings.HasSuffix(path, ".buckets") && len(want) > 0 && want[0].Value().Get("key").Exists(); !keyed {
		want, got = normalized(want), normalized(got)
	}
	if !slices.Equal(names(want), names(got)) {
		return fmt.Errorf("%s: want members %.400s, got %.400s",
			path, strings.Join(names(want), " "), strings.Join(names(got), " "))
	}
	if squares := want.Get("sum_of_squares"); squares.Type == gjson.Number {
		c.scale = math.Sqrt(squares.Num / max(1, want.Get("count").Num))
	}
	for i, member := range want {
		// The text of a number that differs in its last bits may differ too.
		number, isText := strings.CutSuffix(member.Name, "_as_string")
		if isText && want.Get(number).Raw != got.Get(number).Raw {
			continue
		}
		if err := c.values(path+"."+member.Name, member.Value(), got[i].Value()); err != nil {
			return err
		}
	}
	return nil
}

func (c comparison) sameNumber(path string, want, got gjson.Result) bool {
	name := path[strings.LastIndex(path, ".")+1:]
	isInteger := func(n gjson.Result) bool { return !strings.ContainsAny(n.Raw, ".eE") }
	exact := slices.Contains([]string{"key", "doc_count", "count", "min", "max", "from", "to"}, name)
	switch {
	case c.spelling && isInteger(want) != isInteger(got):
		return false
	case want.Num == 0 && got.Num == 0 && name != "key" && !isInteger(want):
		// The servers disagree on the sign of the greater of 0.0 and -0.0.
		return true
	case c.spelling && want.Num == got.Num:
		// Java 17, on which the servers run here, gives a few doubles needless digits.
		return !isInteger(want) && len(want.Raw) > 18 && strings.Contains(got.Raw, "E")
	case exact || isInteger(want) && isInteger(got):
		a, _ := new(big.Rat).SetString(want.Raw)
		b, _ := new(big.Rat).SetString(got.Raw)
		return a.Cmp(b) == 0
	}
	size := max(1, math.Abs(want.Num))
	switch {
	case strings.HasPrefix(name, "variance"):
		size += c.scale * c.scale / 1e3
	case strings.HasPrefix(name, "std_"), strings.HasPrefix(name, "upper"), strings.HasPrefix(name, "lower"):
		size += c.scale * 1e3
	}
	return math.Abs(want.Num-got.Num) <= tolerance*size
}

// normalized sorts members, and drops the empty meta that OpenSearch adds to a filter it rewrote.
func normalized(members rawjson.Object) rawjson.Object {
	if members.Get("meta").Raw == "{}" {
		members = members.Without("meta")
	}
	return slices.SortedFunc(slices.Values(members), func(a, b rawjson.Member) int {
		return strings.Compare(a.Name, b.Name)
	})
}

func names(members rawjson.Object) []string {
	var list []string
	for _, member := range members {
		list = append(list, member.Name)
	}
	return list
}
