package plot

import (
	"fmt"
	"html"
	"math"
	"strings"

	"github.com/histoproxy/histoproxy/internal/cli/printable"
)

// The picture's size and the edges of its plot area, in pixels.
const (
	svgWidth, svgHeight = 800, 420
	areaLeft, areaRight = 100, 750
	areaTop, areaBottom = 76, 360
	// digitWidth is the room that one character of a label takes.
	digitWidth = 8
)

// SVG returns a picture that stands alone. Every bar is as wide as the next, so a log scale shows as one.
func (h *Histogram) SVG() string {
	var out strings.Builder
	title, subtitle := html.EscapeString(h.title()), html.EscapeString(h.subtitle())
	fmt.Fprintf(&out, `<svg xmlns="http://www.w3.org/2000/svg" width="%[1]d" height="%[2]d" viewBox="0 0 %[1]d %[2]d" role="img" font-family="sans-serif" font-size="12" fill="#444c56">
<title>%[3]s</title>
<desc>%[4]s</desc>
<rect width="100%%" height="100%%" fill="#fff"/>
<text x="%[5]d" y="30" font-size="18" font-weight="bold" fill="#1c2128">%[3]s</text>
<text x="%[5]d" y="50">%[4]s</text>
`, svgWidth, svgHeight, title, subtitle, areaLeft)
	if len(h.Buckets) > 0 {
		labels := h.labels()
		h.drawBars(&out, labels, drawCountAxis(&out, h.tallest()))
		drawEdgeAxis(&out, labels, printable.String(h.Field))
	}
	out.WriteString("</svg>\n")
	return out.String()
}

// drawCountAxis returns the pixels that one document takes.
func drawCountAxis(out *strings.Builder, tallest int64) float64 {
	step := roundStep(float64(tallest) / 6)
	steps := max((tallest+step-1)/step, 1)
	scale := (areaBottom - areaTop) / float64(steps*step)
	for i := range steps + 1 {
		y := areaBottom - float64(i*step)*scale
		fmt.Fprintf(out, `<path d="M%d %.1fH%d" stroke="#e1e4e8"/><text x="%d" y="%.1f" text-anchor="end">%s</text>`+"\n",
			areaLeft, y, areaRight, areaLeft-8, y+4, printable.Number(i*step))
	}
	fmt.Fprintf(out, `<text transform="translate(20 %d) rotate(-90)" text-anchor="middle">documents</text>`+"\n", (areaTop+areaBottom)/2)
	return scale
}

// roundStep returns the smallest of 1, 2, 5, 10, 20 and so on that is at least size.
func roundStep(size float64) int64 {
	for power := int64(1); ; power *= 10 {
		for _, step := range []int64{power, 2 * power, 5 * power} {
			if float64(step) >= size {
				return step
			}
		}
	}
}

func slotWidth(buckets int) float64 { return (areaRight - areaLeft) / float64(buckets) }

func (h *Histogram) drawBars(out *strings.Builder, labels []label, scale float64) {
	slot := slotWidth(len(h.Buckets))
	gap := min(slot/8, 2)
	for i, b := range h.Buckets {
		if b.Count == 0 {
			continue
		}
		height := max(float64(b.Count)*scale, 1)
		fmt.Fprintf(out, `<rect x="%.2f" y="%.2f" width="%.2f" height="%.2f" fill="#2f6fb5"><title>%s %s: %s</title></rect>`+"\n",
			areaLeft+float64(i)*slot+gap/2, areaBottom-height, slot-gap, height, labels[i].from, labels[i].ending(0), printable.Number(b.Count))
	}
}

// drawEdgeAxis labels as many edges as have room.
func drawEdgeAxis(out *strings.Builder, labels []label, name string) {
	edges, longest := make([]string, 0, len(labels)+1), 0
	for _, l := range labels {
		edges, longest = append(edges, l.from), max(longest, len(l.from), len(l.to))
	}
	edges = append(edges, labels[len(labels)-1].to)
	slot := slotWidth(len(labels))
	every := int(roundStep(math.Ceil(float64((longest+1)*digitWidth) / slot)))
	fmt.Fprintf(out, `<path d="M%d %dH%d" stroke="#444c56"/>`+"\n", areaLeft, areaBottom, areaRight)
	for i := 0; i < len(edges); i += every {
		x := areaLeft + float64(i)*slot
		inside := min(x, svgWidth-float64(len(edges[i])*digitWidth)/2)
		fmt.Fprintf(out, `<path d="M%.1f %dv5" stroke="#444c56"/><text x="%.1f" y="%d" text-anchor="middle">%s</text>`+"\n",
			x, areaBottom, inside, areaBottom+20, edges[i])
	}
	fmt.Fprintf(out, `<text x="%d" y="%d" text-anchor="middle">%s</text>`+"\n", (areaLeft+areaRight)/2, areaBottom+44, html.EscapeString(name))
}
