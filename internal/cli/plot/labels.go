package plot

import (
	"fmt"
	"slices"
	"strconv"
	"unicode/utf8"
)

// label is a bucket as a person reads it.
type label struct {
	// from and to are its edges. An open bucket has no to.
	from, to string
	// name, unless empty, says it better than its edges do: "Mar 2024", or "0 or less".
	name string
}

// spelling writes a JSON number for a person.
type spelling func(number string) string

// numberSpellings returns ever longer ways to write a number.
func numberSpellings() []spelling {
	var spellings []spelling
	for _, digits := range []int{6, 9, 12, allDigits} {
		spellings = append(spellings, func(number string) string { return shorten(number, digits) })
	}
	return spellings
}

// labels returns the shortest labels that tell every bucket's edges apart.
func (h *Histogram) labels() []label {
	switch {
	case h.isCycle():
		return h.cycleLabels()
	case h.isDate():
		return h.dateLabels()
	}

	labels := h.edgeLabels(numberSpellings())
	for i, b := range h.Buckets {
		switch {
		case h.Bins == "log" && floatOf(b.Key) == 0:
			// Its key is 0, but it holds the negative values and none of those up to the next edge.
			labels[i] = label{from: "≤ 0", name: "0 or less"}
		case h.Bins == "auto" && h.Type == "boolean":
			labels[i].name = strconv.FormatBool(floatOf(b.Key) != 0)
		}
	}
	return labels
}

// edgeLabels uses the first of the spellings that tells every bucket's edges apart, or else the last.
func (h *Histogram) edgeLabels(spellings []spelling) []label {
	labels := make([]label, len(h.Buckets))
	for _, spell := range spellings {
		for i, b := range h.Buckets {
			labels[i] = label{from: spell(b.Key)}
			if b.To != "" {
				labels[i].to = spell(b.To)
			}
		}
		if !slices.ContainsFunc(labels, func(l label) bool { return l.from == l.to }) {
			break
		}
	}
	return labels
}

// valueSpelling returns a way to write the numbers of a summary that tells its ends apart.
func (h *Histogram) valueSpelling(s Summary) spelling {
	spellings := numberSpellings()
	if h.isDate() {
		spellings = dateSpellings([]string{s.Min, s.Max}, floatOf(s.Max)-floatOf(s.Min), h.zone())
	}

	for _, spell := range spellings {
		if s.Min == s.Max || spell(s.Min) != spell(s.Max) {
			return spell
		}
	}
	return spellings[len(spellings)-1]
}

// text returns the label with its edges padded to the given widths.
func (l label) text(fromWidth, toWidth int) string {
	switch {
	case l.name != "":
		return l.name
	case l.to == "":
		return fmt.Sprintf("%*s %-*s", fromWidth, l.from, len("to ")+toWidth, "and up")
	}
	return fmt.Sprintf("%*s to %*s", fromWidth, l.from, toWidth, l.to)
}

// alignLabels returns the labels as texts of one width, with their edges one above the other.
func alignLabels(labels []label) []string {
	var fromWidth, toWidth int
	for _, l := range labels {
		if l.name == "" {
			fromWidth = max(fromWidth, len(l.from))
			toWidth = max(toWidth, len(l.text(0, 0))-len(l.from+" to "))
		}
	}

	width := 0
	for _, l := range labels {
		width = max(width, utf8.RuneCountInString(l.text(fromWidth, toWidth)))
	}

	texts := make([]string, len(labels))
	for i, l := range labels {
		texts[i] = fmt.Sprintf("%*s", width, l.text(fromWidth, toWidth))
	}
	return texts
}
