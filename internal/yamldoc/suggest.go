package yamldoc

import (
	"strings"

	"go.yaml.in/yaml/v3"
)

// UnknownKey returns the error for a key that is not among the known ones, and names the nearest.
func UnknownKey(key *yaml.Node, known []string) error {
	if name := Nearest(key.Value, known); name != "" {
		return Errorf(key, "unknown key %q: did you mean %q?", key.Value, name)
	}
	return Errorf(key, "unknown key %q: expected one of %s", key.Value, strings.Join(known, ", "))
}

// Nearest returns the known name that word is a likely slip for, or "".
func Nearest(word string, known []string) string {
	word = strings.ToLower(word)
	best, least := "", max(2, len(word)/3)+1
	for _, name := range known {
		if d := distance(word, name); d < least && d < len(word) {
			best, least = name, d
		}
	}
	for _, name := range known {
		if best == "" && len(word) > 2 && strings.Contains(name, word) {
			best = name
		}
	}
	return best
}

// distance counts the bytes to insert, delete or replace to turn a into b.
func distance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
