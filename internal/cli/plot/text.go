package plot

import (
	"fmt"
	"math"
	"strings"
	"unicode/utf8"

	"github.com/histoproxy/histoproxy/internal/cli/printable"
)

// The styles of a terminal.
const (
	bold = "1"
	dim  = "2"
	cyan = "36"
)

// palette says whether text gets styles.
type palette bool

func (color palette) paint(style, text string) string {
	if !color || text == "" {
		return text
	}
	return "\x1b[" + style + "m" + text + "\x1b[0m"
}

// Text returns the histogram as horizontal bars, with the summary below them.
func (h *Histogram) Text(width int, color bool) string {
	const shortestBar = 5
	paint := palette(color).paint

	var out strings.Builder
	fmt.Fprintf(&out, "%s\n%s\n", paint(bold, h.title()), paint(dim, h.subtitle()))

	labels := alignLabels(h.labels())
	tallest := h.tallest()
	countWidth := len(printable.Number(tallest))

	for _, panel := range h.panels() {
		if len(h.Groups) > 0 {
			fmt.Fprintf(&out, "\n%s\n", paint(bold, h.heading(panel)))
		}

		for i, b := range panel.Buckets {
			line := fmt.Sprintf("%s  %*s", labels[i], countWidth, printable.Number(b.Count))
			if b.Count > 0 {
				room := max(width-utf8.RuneCountInString(line)-len(" "), shortestBar)
				line += " " + paint(cyan, bar(float64(b.Count)/float64(tallest), room))
			}
			out.WriteString(line + "\n")
		}

		for _, line := range wrap(h.summary(panel.Series), width) {
			out.WriteString(paint(dim, line) + "\n")
		}
	}
	return out.String()
}

// bar fills a share of the columns, to an eighth of one. The least share still shows.
func bar(share float64, columns int) string {
	eighths := max(int(math.Round(share*float64(columns*8))), 1)
	return strings.Repeat("█", eighths/8) + [8]string{"", "▏", "▎", "▍", "▌", "▋", "▊", "▉"}[eighths%8]
}

// wrap joins phrases into as few lines as the width allows.
func wrap(phrases []string, width int) []string {
	const gap = "  "

	var lines []string
	for _, phrase := range phrases {
		last := len(lines) - 1
		if last >= 0 && len(lines[last]+gap+phrase) <= width {
			lines[last] += gap + phrase
		} else {
			lines = append(lines, phrase)
		}
	}
	return lines
}
