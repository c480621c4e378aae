package plot

import (
	"fmt"
	"math"
	"strings"

	"github.com/histoproxy/histoproxy/internal/cli/printable"
)

// Text returns the histogram as horizontal bars in lines of at most width columns, unless the
// labels alone need more. Without color it holds no escape sequence.
func (h *Histogram) Text(width int, color bool) string {
	const bold, dim, cyan = "1", "2", "36"
	paint := func(style, text string) string {
		if !color || text == "" {
			return text
		}
		return "\x1b[" + style + "m" + text + "\x1b[0m"
	}
	var out strings.Builder
	fmt.Fprintf(&out, "%s\n%s\n", paint(bold, h.title()), paint(dim, h.subtitle()))

	labels, tallest := h.labels(), h.tallest()
	fromWidth, toWidth, countWidth := 0, 0, len(printable.Number(tallest))
	for _, l := range labels {
		fromWidth, toWidth = max(fromWidth, len(l.from)), max(toWidth, len(l.ending(0)))
	}
	const shortestBar = 5
	for i, b := range h.Buckets {
		edges := fmt.Sprintf("%*s %s", fromWidth, labels[i].from, labels[i].ending(toWidth))
		room := max(width-len(edges)-countWidth-len("   "), shortestBar)
		fmt.Fprintf(&out, "%s  %*s", edges, countWidth, printable.Number(b.Count))
		if b.Count > 0 {
			out.WriteString(" " + paint(cyan, bar(float64(b.Count)/float64(tallest), room)))
		}
		out.WriteByte('\n')
	}
	return out.String()
}

// bar fills a share of the columns, to an eighth of one. The least share still shows.
func bar(share float64, columns int) string {
	eighths := max(int(math.Round(share*float64(columns*8))), 1)
	return strings.Repeat("█", eighths/8) + [8]string{"", "▏", "▎", "▍", "▌", "▋", "▊", "▉"}[eighths%8]
}
