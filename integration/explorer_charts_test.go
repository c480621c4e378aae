//go:build integration

package integration

import (
	"encoding/xml"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func explorerDates(p explorerPage) {
	p.sees("#summary", "1,000 documents · 36 buckets of 1 month · UTC")
	p.sees("#plot text", "Jan 2023")
	p.screenshot("dates")

	// Each zoom into one bucket gives a finer unit.
	zoomIntoLastButOne := func(name, summary string) {
		p.do(chromedp.Focus("#chart"), chromedp.KeyEvent(kb.End), chromedp.KeyEvent(kb.ArrowLeft))
		p.sees("#tooltip strong", name)
		p.do(chromedp.KeyEvent(kb.Enter))
		p.sees("#summary", summary)
	}
	zoomIntoLastButOne("Nov 2024", "buckets of 1 day · 2024-11-01 ≤ released < 2024-12-01")
	p.screenshot("days")
	p.do(chromedp.Click("#unzoom"))

	p.choose("zone", "Asia/Tokyo")
	p.choose("bins", "time_interval")
	p.sees("#summary", "buckets of 1 month · Asia/Tokyo")
	p.choose("amount", "1y")
	p.sees("#plot text", "2022|2023|2024")
	zoomIntoLastButOne("202", "≤ released <")
	assert.Regexp(p.t, `· 202\d-01-01 ≤ released < 202\d-01-01 · Asia/Tokyo$`,
		p.eval(`document.getElementById("summary").textContent`))
	p.choose("amount", "7")
	p.sees("#notice", "The interval must be like 30s")

	p.choose("bins", "day_of_week")
	p.sees("#plot text", "Mon|Tue|Wed|Thu|Fri|Sat|Sun")
	p.choose("bins", "hour_of_day")
	p.sees("#summary", "24 buckets")
	p.screenshot("hours")

	p.choose("field", "price")
	p.sees("#summary", "1,000 documents")
	assert.Equal(p.t, "auto", p.eval(`document.getElementById("bins").value`))
}

func explorerGroups(p explorerPage) {
	p.sees("#summary", "5 documents")
	p.choose("metric", "avg")
	p.choose("by", "tag")
	p.sees("#plot .group", "a|b|(no value)")
	assert.Empty(p.t, p.eval(`document.getElementById("metric").value`))

	p.do(chromedp.Click("#view-table"))
	p.sees("tbody tr", "-2 0 1 20.0% 1 0 0|0 2 1 20.0% 1 0 0|2 4 2 40.0% 0 2 0|4 6 1 20.0% 0 0 1")

	p.eval(`location.hash = "index=products&field=rating&by=quantity"`)
	p.sees("#plot .group", "(other values)|(no value)")
	p.choose("by", "brand")
	p.sees("#plot .group", "acme|birch|cobalt|dune|ember")
	p.screenshot("groups")
}

func explorerLogBins(p explorerPage) {
	p.sees("#plot text", "≤ 0|1|2|4")
	p.do(chromedp.Focus("#chart"), chromedp.KeyEvent(kb.Home))
	p.sees("#tooltip", "0 or less Documents 1")
}

// saved presses a button that downloads a file, and returns the file's content.
func (p explorerPage) saved(button, name string) string {
	p.t.Helper()
	p.eval(`window.content = "", URL.createObjectURL = (blob) => (blob.text().then((text) => content = text), "#")`)
	p.eval(`HTMLAnchorElement.prototype.click = function () { window.savedAs = this.download; }`)
	p.do(chromedp.Click(chromedp.CSS(button)))
	p.await(`savedAs + (content !== "")`, name+"true")
	return p.eval("content")
}

func explorerExport(p explorerPage) {
	p.sees("#summary", "2 documents")
	assert.Equal(p.t, "key,to,doc_count,\"<b>,\"\"x\"\"\x01\",'=1+1\n-2,0,1,0,1\n0,2,1,1,0\n",
		p.saved("#save-csv", "x-in-sums-by-tag.csv"))

	var picture struct {
		XMLName xml.Name `xml:"http://www.w3.org/2000/svg svg"`
		Title   string   `xml:"title"`
		Texts   []string `xml:"g>text"`
		Paths   []struct {
			Fill string `xml:"fill,attr"`
		} `xml:"g>path"`
	}
	require.NoError(p.t, xml.Unmarshal([]byte(p.saved("#save-svg", "x-in-sums-by-tag.svg")), &picture))
	assert.Equal(p.t, "x in sums, by tag", picture.Title)
	assert.Contains(p.t, picture.Texts, "<b>,\"x\"\ufffd")

	var fills []string
	for _, path := range picture.Paths {
		fills = append(fills, path.Fill)
	}
	assert.Contains(p.t, fills, p.eval(`getComputedStyle(document.querySelector("#plot .bars")).fill`))

	p.eval(`location.hash = "index=products&field=released&bins=time_interval&interval=1y&zone=Asia/Tokyo"`)
	p.sees("#summary", "of 1 year")
	assert.Contains(p.t, p.saved("#save-csv", "released-in-products.csv"),
		"\n2023-01-01T00:00:00+09:00,2024-01-01T00:00:00+09:00,")
}
