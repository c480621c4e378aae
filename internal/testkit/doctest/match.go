package doctest

import (
	"encoding/json"
	"reflect"
	"regexp"
	"strings"
)

var (
	timingPattern = regexp.MustCompile(`("#?took"\s*:\s*)[\d.]+|(?m:^(Date: |Content-Length: ).*$)|` +
		`\b\d[\d.,]* ?(?:ns|µs|ms|s|rows/s)\b`)
	elisionPattern = regexp.MustCompile(`(?m)^\s*\.\.\.$\n?`)
	jsonPattern    = regexp.MustCompile(`(?m)^[{\[]`)
	spacePattern   = regexp.MustCompile(`("(?:[^"\\]|\\.)*")|\s+`)
	trailerPattern = regexp.MustCompile(`(?m)[ \t\r]+$`)
)

// Matches reports whether a command's output is the one shown. Timings may differ, and so may the
// layout of JSON and the order of its members. A line of "..." stands for any text.
func Matches(shown, got string) bool {
	shown = normalize(shown)
	got = normalize(got)
	if matchesElided(shown, got, func(piece string) string { return piece }) {
		return true
	}
	shownText, shownJSON := splitAtJSON(shown)
	gotText, gotJSON := splitAtJSON(got)
	gotValues := decode(gotJSON)
	if gotValues == nil || !matchesElided(shownText, gotText, strings.TrimSpace) {
		return false
	}
	return reflect.DeepEqual(decode(shownJSON), gotValues) || matchesElided(shownJSON, gotJSON, func(piece string) string {
		return spacePattern.ReplaceAllString(piece, "$1")
	})
}

func normalize(output string) string {
	output = trailerPattern.ReplaceAllString(output, "")
	return timingPattern.ReplaceAllString(strings.Trim(output, "\n"), "${1}${2}0") + "\n"
}

func splitAtJSON(output string) (text, rest string) {
	if at := jsonPattern.FindStringIndex(output); at != nil {
		return output[:at[0]], output[at[0]:]
	}
	return output, ""
}

// decode returns a sequence of JSON values with their numbers as spelled, or nil if text is not one.
func decode(text string) []any {
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	var values []any
	for strings.TrimSpace(text[decoder.InputOffset():]) != "" {
		var value any
		if decoder.Decode(&value) != nil {
			return nil
		}
		values = append(values, value)
	}
	return values
}

func matchesElided(shown, got string, simplify func(string) string) bool {
	pieces := elisionPattern.Split(shown, -1)
	for i, piece := range pieces {
		pieces[i] = regexp.QuoteMeta(simplify(piece))
	}
	matched, err := regexp.MatchString(`^`+strings.Join(pieces, `(?s:.*)`)+`$`, simplify(got))
	return matched && err == nil
}
