package records

import (
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// columnNames turns a header into names that an index takes: distinct, not empty, and with no dot
// that would make one field the parent of another.
func columnNames(header []string, note noter) []string {
	names := make([]string, len(header))
	written, taken := map[string]bool{}, map[string]bool{}
	for i, cell := range header {
		names[i] = norm.NFC.String(strings.Join(strings.Fields(cell), " "))
		written[names[i]] = true
	}

	for i, original := range names {
		name := withoutBadDots(original, written)
		if name == "" {
			name = unnamedColumn(i)
		}
		for base, n := name, 2; taken[name] || name != original && written[name]; n++ {
			name = base + "_" + strconv.Itoa(n)
		}
		if name != original && original != "" {
			note("column %d, %q, is named %q, as an index cannot take its own name", i+1, original, name)
		}
		names[i] = name
		taken[name] = true
	}
	return names
}

func withoutBadDots(name string, others map[string]bool) string {
	name = strings.Trim(name, ". ")
	for end := range len(name) {
		if name[end] == '.' && (others[name[:end]] || strings.HasPrefix(strings.TrimSpace(name[end+1:]), ".")) {
			return strings.ReplaceAll(name, ".", "_")
		}
	}
	return name
}

func unnamedColumn(index int) string { return "column_" + strconv.Itoa(index+1) }
