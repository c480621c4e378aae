package plot

import (
	"fmt"
	"html"
	"math"
	"strings"
	"unicode/utf8"

	"github.com/histoproxy/histoproxy/internal/cli/printable"
)

// The measures of the picture, in pixels.
const (
	svgWidth            = 800
	areaLeft, areaRight = 100, 750
	// The titles stand above the panels, and the field's name below them.
	titlesHeight, footHeight = 76, 28
	// A panel is a heading if it is a group's, then the bars, then their labels.
	headingHeight, labelsHeight = 24, 32
	wholeHeight, groupHeight    = 284, 110
	// digitWidth is the room that one character of a label takes.
	digitWidth = 8
)

const svgHead = `<svg xmlns="http://www.w3.org/2000/svg" width="%[1]d" height="%[2]d" viewBox="0 0 %[1]d %[2]d"` +
	` role="img" font-family="sans-serif" font-size="12" fill="#444c56">
<title>%[3]s</title>
<desc>%[4]s</desc>
<rect width="100%%" height="100%%" fill="#fff"/>
<text x="%[5]d" y="30" font-size="18" font-weight="bold" fill="#1c2128">%[3]s</text>
<text x="%[5]d" y="50">%[4]s</text>
`

// area is where the bars of one panel are drawn.
type area struct {
	out         *strings.Builder
	top, bottom int
}

// SVG returns a picture that stands alone. Every bar is as wide as the next, so a log scale shows as one.
func (h *Histogram) SVG() string {
	above, barsHeight := 0, wholeHeight
	if len(h.Groups) > 0 {
		above, barsHeight = headingHeight, groupHeight
	}
	panelHeight := above + barsHeight + labelsHeight
	height := titlesHeight + len(h.panels())*panelHeight + footHeight

	var out strings.Builder
	fmt.Fprintf(&out, svgHead, svgWidth, height, html.EscapeString(h.title()), html.EscapeString(h.subtitle()), areaLeft)
	if len(h.Buckets) == 0 {
		return out.String() + "</svg>\n"
	}

	labels := h.labels()
	tallest := h.tallest()
	for i, panel := range h.panels() {
		top := titlesHeight + i*panelHeight + above
		if len(h.Groups) > 0 {
			fmt.Fprintf(&out, `<text x="%d" y="%d" font-weight="bold" fill="#1c2128">%s</text>`+"\n",
				areaLeft, top-10, html.EscapeString(h.heading(panel)))
		}

		a := area{out: &out, top: top, bottom: top + barsHeight}
		scale := a.drawCountAxis(tallest)
		a.drawBars(panel.Buckets, labels, scale)
		a.drawEdgeAxis(labels)
	}

	fmt.Fprintf(&out, `<text x="%d" y="%d" text-anchor="middle">%s</text>`+"\n",
		(areaLeft+areaRight)/2, height-16, html.EscapeString(printable.String(h.Field)))
	return out.String() + "</svg>\n"
}

// drawCountAxis returns the pixels that one document takes.
func (a area) drawCountAxis(tallest int64) float64 {
	const leastTickGap = 45
	height := a.bottom - a.top

	step := roundStep(float64(tallest) / float64(max(height/leastTickGap, 4)))
	steps := max((tallest+step-1)/step, 1)
	scale := float64(height) / float64(steps*step)

	for i := range steps + 1 {
		y := float64(a.bottom) - float64(i*step)*scale
		fmt.Fprintf(a.out, `<path d="M%d %.1fH%d" stroke="#e1e4e8"/><text x="%d" y="%.1f" text-anchor="end">%s</text>`+"\n",
			areaLeft, y, areaRight, areaLeft-8, y+4, printable.Number(i*step))
	}
	fmt.Fprintf(a.out, `<text transform="translate(20 %d) rotate(-90)" text-anchor="middle">documents</text>`+"\n",
		(a.top+a.bottom)/2)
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

func (a area) drawBars(buckets []Bucket, labels []label, scale float64) {
	const rect = `<rect x="%.2f" y="%.2f" width="%.2f" height="%.2f" fill="#2f6fb5"><title>%s: %s</title></rect>` + "\n"
	slot := slotWidth(len(buckets))
	gap := min(slot/8, 2)

	for i, b := range buckets {
		if b.Count == 0 {
			continue
		}
		x := areaLeft + float64(i)*slot + gap/2
		height := max(float64(b.Count)*scale, 1)
		y := float64(a.bottom) - height
		fmt.Fprintf(a.out, rect, x, y, slot-gap, height, labels[i].text(0, 0), printable.Number(b.Count))
	}
}

// drawEdgeAxis labels as many buckets as have room: at their middles if each is its own name, and else at their edges.
func (a area) drawEdgeAxis(labels []label) {
	var ticks []string
	longest := 0
	shift := 0.5
	for _, l := range labels {
		ticks = append(ticks, l.from)
		longest = max(longest, utf8.RuneCountInString(l.from), len(l.to))
		if l.name != l.from {
			shift = 0
		}
	}
	if end := labels[len(labels)-1].to; end != "" {
		ticks = append(ticks, end)
	}

	slot := slotWidth(len(labels))
	every := int(math.Ceil(float64((longest+1)*digitWidth) / slot))
	if labels[len(labels)-1].name == "" {
		every = int(roundStep(float64(every)))
	}

	fmt.Fprintf(a.out, `<path d="M%d %dH%d" stroke="#444c56"/>`+"\n", areaLeft, a.bottom, areaRight)
	for i := 0; i < len(ticks); i += every {
		x := areaLeft + (float64(i)+shift)*slot
		inside := min(x, svgWidth-float64(len(ticks[i])*digitWidth)/2)
		fmt.Fprintf(a.out, `<path d="M%.1f %dv5" stroke="#444c56"/><text x="%.1f" y="%d" text-anchor="middle">%s</text>`+"\n",
			x, a.bottom, inside, a.bottom+20, ticks[i])
	}
}
