//go:build integration

package integration

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os/exec"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
	"github.com/histoproxy/histoproxy/proxy"
)

const (
	explorerMarkup = `<img src=x onerror=alert(1)>'`
	explorerByTwo  = "index=small&field=x&bins=interval&interval=2"
)

func TestExplorer(t *testing.T) {
	browser := explorerBrowser(t)
	store := startProxy(t, proxy.Options{Sample: true})
	createNamedIndex(t, store, "small", testnode.Index{
		Fields: map[string]string{"x": "double", "big": "long", "tag": "keyword", explorerMarkup: "long"},
		Docs: []string{
			`{"x":-0.5,"tag":"a","big":9007199254740992}`, `{"x":1,"tag":"a","big":9007199254740993}`,
			`{"x":2.5,"tag":"b","big":9007199254740994}`, `{"x":3,"tag":"b"}`, fmt.Sprintf(`{"x":5,%q:1}`, explorerMarkup),
		},
	})
	createNamedIndex(t, store, "words", testnode.Index{Fields: map[string]string{"tag": "keyword"}})
	createNamedIndex(t, store, "sums", testnode.Index{
		Fields: map[string]string{"x": "double", "tag": "keyword"},
		Docs:   []string{`{"x":-1,"tag":"=1+1"}`, `{"x":1,"tag":"<b>,\"x\"\u0001"}`},
	})
	base := explorerGateway(t, store, nil)

	for _, c := range []struct {
		name, fragment string
		test           func(p explorerPage)
	}{
		{"first visit", "", explorerFirstVisit},
		{"controls", explorerByTwo + "&view=table", explorerControls},
		{"pointer", explorerByTwo, explorerPointer},
		{"keyboard", explorerByTwo, explorerKeyboard},
		{"modern against legacy", explorerByTwo + "&mode=compare", explorerComparison},
		{"64-bit keys", "index=small&field=big&bins=interval&interval=1&mode=exact", explorerLongKeys},
		{"text stays text", "index=small&field=" + url.QueryEscape(explorerMarkup), explorerText},
		{"empty and error", "index=words", explorerNotices},
		{"dates", "index=products&field=released", explorerDates},
		{"groups", explorerByTwo, explorerGroups},
		{"log bins", "index=small&field=x&bins=log", explorerLogBins},
		{"export", "index=sums&field=x&by=tag&bins=interval&interval=2", explorerExport},
		{"looks", "index=products&field=price&metric=avg&of=rating", explorerLooks},
	} {
		t.Run(c.name, func(t *testing.T) { c.test(explorerOpen(browser, t, base, c.fragment)) })
	}

	t.Run("upload", func(t *testing.T) { explorerUpload(explorerOpen(browser, t, base, "")) })

	t.Run("loading, then a partial answer", func(t *testing.T) {
		release := make(chan struct{})
		slow := explorerGateway(t, store, func(w http.ResponseWriter, r *http.Request) bool {
			if r.Method != http.MethodPost {
				return false
			}
			select {
			case <-release:
			case <-t.Context().Done():
			}
			w.Header().Set("Content-Type", "application/json")
			_, _ = io.WriteString(w, `{"_shards":{"failed":1},"hits":{"total":1}}`)
			return true
		})
		p := explorerOpen(browser, t, slow, "")
		p.sees("#notice", "Loading")
		close(release)
		p.sees("#notice", "The answer is incomplete")
	})

	t.Run("a user who may only read", func(t *testing.T) {
		backend := server(t, testnode.ES8Secure)
		index := createIndex(t, backend, testnode.Index{
			Fields: map[string]string{"price": "double", "promoted": "boolean"},
			Docs:   []string{`{"price":1,"promoted":true}`, `{"price":2,"promoted":false}`},
		})
		proxied := startProxy(t, proxy.Options{Backends: []string{backend.URL}})
		reader := withHeader(proxied, "Authorization", testnode.HalfAuthorization)
		require.Equal(t, http.StatusForbidden, call(t, reader, http.MethodGet, "/_cat/indices", "").Status)
		p := explorerOpen(browser, t, explorerGateway(t, reader, nil), "index="+index)
		p.sees("#summary", "1 document ·")
		assert.Equal(t, index, p.eval(`document.getElementById("index").value`))
		assert.Equal(t, "price", p.eval(`document.getElementById("field").innerText`))
		assert.Equal(t, "true", p.eval(`document.getElementById("open").hidden`), "a cluster takes no files")
	})
}

func explorerFirstVisit(p explorerPage) {
	p.sees("#summary", "1,000 documents")
	p.sees("#plot .label", "Documents|margin")
	assert.Regexp(p.t, `^(scan|cache) \d+ ms$`, p.eval(`document.getElementById("cost").textContent`))
	assert.Equal(p.t, "#index=products&field=margin", p.eval("location.hash"))

	// The chart follows the slider before it is let go.
	p.eval(`((e) => { e.value = 0; e.dispatchEvent(new Event("input")); })(document.getElementById("slider"))`)
	p.sees("#summary", "2 buckets of 20")
	for _, bins := range []string{"log", "equal_width", "quantile", "LIN", "LOG", "interval"} {
		p.choose("bins", bins)
		p.await(`document.getElementById("result").ariaBusy`, "false")
		p.sees("#plot .label", "margin")
	}
}

func explorerControls(p explorerPage) {
	p.sees("tbody tr", "-2 0 1 20.0%|0 2 1 20.0%|2 4 2 40.0%|4 6 1 20.0%")
	p.choose("metric", "avg")
	p.choose("order", "metric-desc")
	p.sees("tbody tr", "4 6 1 5 20.0%|2 4 2 2.75 40.0%")
	p.do(chromedp.SendKeys("#q", "tag:a"+kb.Enter))
	const narrowed = "0 2 1 1 50.0%|-2 0 1 -0.5 50.0%"
	p.sees("tbody tr", narrowed)
	p.do(chromedp.Reload())
	p.sees("tbody tr", narrowed)
	p.eval("history.back()")
	p.sees("#summary", "5 documents")
	assert.Empty(p.t, p.eval(`document.getElementById("q").value`))
}

func explorerPointer(p explorerPage) {
	p.sees("#summary", "4 buckets of 2")
	fromX, y := p.bucketPoint(0.4)
	toX, _ := p.bucketPoint(0.6)
	p.do(chromedp.MouseClickXY(toX, y))
	p.sees("#tooltip", "2 to 4 Documents 2 Share 40.0%")
	p.do(chromedp.DragAndDropXY(fromX, y, toX, y))
	p.sees("#summary", "3 documents")
	p.sees("#summary", "0 ≤ x < 4")
	p.do(chromedp.Click("#unzoom"))
	p.sees("#summary", "5 documents")
}

func explorerKeyboard(p explorerPage) {
	p.sees("#summary", "5 documents")
	p.do(chromedp.Focus("#view-chart"), chromedp.KeyEvent(kb.Tab), chromedp.KeyEvent(kb.End))
	p.sees("#tooltip", "4 to 6")
	p.do(chromedp.KeyEvent(kb.ArrowLeft, chromedp.KeyModifiers(chromedp.ModifierShift)))
	p.do(chromedp.KeyEvent(kb.Enter))
	p.sees("#summary", "3 documents")
	p.do(chromedp.KeyEvent(kb.Escape))
	p.sees("#summary", "5 documents")
	p.do(chromedp.KeyEvent(kb.Tab), chromedp.KeyEvent(kb.End))
	p.await("location.hash", "interval=5")
}

func explorerComparison(p explorerPage) {
	p.sees("#summary", "the modes differ in 2 buckets")
	assert.Equal(p.t, 2, strings.Count(p.eval(`document.querySelector("#plot .differs").getAttribute("d")`), "M"))
	p.do(chromedp.Click("#view-table"))
	p.sees("tr.differs", "-2 0 1 0 -1|0 2 1 2 +1")
}

func explorerLongKeys(p explorerPage) {
	p.sees("#plot text", "9007199254740993")
	p.do(chromedp.Focus("#chart"), chromedp.KeyEvent(kb.Home), chromedp.KeyEvent(kb.ArrowRight))
	p.do(chromedp.KeyEvent(kb.Enter))
	p.sees("#summary", "1 document · 1 bucket of 1 · 9007199254740993 ≤ big < 9007199254740994")
}

func explorerText(p explorerPage) {
	p.sees("#plot .label", explorerMarkup)
	p.sees("#title", explorerMarkup)
	assert.Equal(p.t, "0", p.eval(`document.querySelectorAll("main img").length`))

	p.eval(`navigator.clipboard.writeText = async (text) => { window.copied = text; }`)
	p.do(chromedp.Click("#copy"))
	p.sees("#copy", "Copied")
	answer, err := exec.CommandContext(p.t.Context(), "sh", "-c", p.eval("window.copied")).Output()
	require.NoError(p.t, err)
	assert.EqualValues(p.t, 1, gjson.GetBytes(answer, "aggregations.values.buckets.0.doc_count").Int(), "%s", answer)
}

func explorerNotices(p explorerPage) {
	p.sees("#notice", "No numeric fields")
	p.choose("index", "small")
	p.sees("#summary", "5 documents")
	p.choose("q", "tag:none")
	p.sees("#notice", "No documents match")
	p.choose("q", "")
	p.choose("amount", "many")
	p.sees("#notice", "The count must be a number")
	p.choose("amount", "1")
	p.sees("#notice", "(HTTP 400)")
	p.choose("pattern", "absent")
	p.sees("#notice", "no such index [absent]")
}

func explorerLooks(p explorerPage) {
	backgrounds := map[string]bool{}
	for _, look := range []struct {
		name, scheme  string
		width, height int64
	}{{"light", "light", 1120, 680}, {"dark", "dark", 1120, 680}, {"phone", "light", 360, 1000}} {
		_, err := chromedp.Call(p.tab, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: look.scheme}},
		})
		require.NoError(p.t, err)
		p.do(chromedp.EmulateViewport(look.width, look.height))
		p.sees("#plot .label", "avg of rating")
		p.await(`document.querySelector("#plot .axis").getBoundingClientRect().right < innerWidth`, "true")
		assert.Equal(p.t, "false", p.eval("document.documentElement.scrollWidth > innerWidth"), look.name)
		backgrounds[p.eval("getComputedStyle(document.body).backgroundColor")] = true
		p.screenshot(look.name)
	}
	assert.Len(p.t, backgrounds, 2)
}
