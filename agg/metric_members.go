package agg

import (
	"math"

	"github.com/histoproxy/histoproxy/internal/rawjson"
)

func numberOrNull(v float64, known bool) string {
	if !known {
		return "null"
	}
	return double(v)
}

// appendNumber appends a number under that name, and its text if there is a format.
func appendNumber(members rawjson.Object, name string, v float64, known bool, f format) rawjson.Object {
	members = append(members, rawjson.Member{Name: name, Raw: numberOrNull(v, known)})
	if known && !isRaw(f) {
		members = append(members, rawjson.Member{Name: name + "_as_string", Raw: formatted(f, v)})
	}
	return members
}

// appendMembers appends the members of the stats aggregation.
func (s *stats) appendMembers(members rawjson.Object, f format) rawjson.Object {
	names := [...]string{"min", "max", "avg", "sum"}
	members = append(members, rawjson.Member{Name: "count", Raw: integer(s.count)})
	for _, name := range names {
		known := s.count > 0 || name == "sum"
		members = append(members, rawjson.Member{Name: name, Raw: numberOrNull(s.value(name), known)})
	}
	if s.count > 0 && !isRaw(f) {
		for _, name := range names {
			members = append(members, rawjson.Member{Name: name + "_as_string", Raw: formattedLoosely(f, s.value(name))})
		}
	}
	return members
}

// appendExtendedMembers appends the members of the extended_stats aggregation.
func (s *stats) appendExtendedMembers(members rawjson.Object, f format, sigma float64) rawjson.Object {
	members = s.appendMembers(members, f)
	number := func(v float64) string { return numberOrNull(v, s.count > 0) }
	members = s.appendSpread(members, sigma, number, number)
	if s.count == 0 || isRaw(f) {
		return members
	}

	first := len(members)
	loose := func(v float64) string { return formattedLoosely(f, v) }
	strict := func(v float64) string { return formatted(f, v) }
	members = s.appendSpread(members, sigma, loose, strict)
	for i := first; i < len(members); i++ {
		members[i].Name += "_as_string"
	}
	return members
}

// appendSpread appends what extended_stats adds to stats. Squares and deviations each have their way to be written.
func (s *stats) appendSpread(members rawjson.Object, sigma float64, square, deviation func(float64) string,
) rawjson.Object {
	population, sampling := s.variance(false), s.variance(true)
	variance := square(population)
	standard := deviation(math.Sqrt(population))
	upper, lower := deviation(s.bound(sigma, false)), deviation(s.bound(-sigma, false))
	bounds := `{"upper":` + upper + `,"lower":` + lower +
		`,"upper_population":` + upper + `,"lower_population":` + lower +
		`,"upper_sampling":` + deviation(s.bound(sigma, true)) + `,"lower_sampling":` + deviation(s.bound(-sigma, true)) + `}`

	return append(members,
		rawjson.Member{Name: "sum_of_squares", Raw: square(s.squares.sum)},
		rawjson.Member{Name: "variance", Raw: variance},
		rawjson.Member{Name: "variance_population", Raw: variance},
		rawjson.Member{Name: "variance_sampling", Raw: square(sampling)},
		rawjson.Member{Name: "std_deviation", Raw: standard},
		rawjson.Member{Name: "std_deviation_population", Raw: standard},
		rawjson.Member{Name: "std_deviation_sampling", Raw: deviation(math.Sqrt(sampling))},
		rawjson.Member{Name: "std_deviation_bounds", Raw: bounds},
	)
}
