//go:build integration

package integration

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

var explorerScreenshots = flag.String("screenshots", "", "`folder` to save the explorer's screenshots in")

// explorerBrowser starts a headless Chromium that lasts as long as the test.
func explorerBrowser(t *testing.T) context.Context {
	path, err := exec.LookPath("chromium")
	require.NoError(t, err, "the explorer's tests need chromium on PATH")
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU,
		chromedp.StartTimeout(time.Minute), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-background-networking", true),
		chromedp.Flag("disable-component-update", true))
	allocator, stop := chromedp.NewExecAllocator(context.WithoutCancel(t.Context()), options...)
	t.Cleanup(stop)
	browser, stop := chromedp.NewContext(allocator)
	t.Cleanup(stop)
	require.NoError(t, chromedp.Do(browser))
	return browser
}

// explorerIntercept may answer a request itself, and then returns true.
type explorerIntercept func(http.ResponseWriter, *http.Request) bool

// explorerGateway serves an endpoint under a path prefix, and adds its headers as a gateway that
// signs users in would.
func explorerGateway(t *testing.T, endpoint testnode.Endpoint, intercept explorerIntercept) string {
	const prefix = "/team/search"
	target, err := url.Parse(endpoint.URL)
	require.NoError(t, err)
	relay := httputil.NewSingleHostReverseProxy(target)
	gateway := httptest.NewServer(http.StripPrefix(prefix, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		maps.Copy(r.Header, endpoint.Header)
		if intercept == nil || !intercept(w, r) {
			relay.ServeHTTP(w, r)
		}
	})))
	t.Cleanup(gateway.Close)
	return gateway.URL + prefix
}

// explorerPage is a tab that shows the explorer.
type explorerPage struct {
	t   *testing.T
	tab context.Context
}

// explorerOpen opens a tab, in which any exception or breach of the page's policy fails the test.
func explorerOpen(browser context.Context, t *testing.T, base, fragment string) explorerPage {
	tab, closeTab := chromedp.NewContext(browser)
	messages, done := chromedp.Console(tab), make(chan struct{})
	go func() {
		defer close(done)
		for message, err := range messages {
			if err == nil && message.Source != "network" && (message.IsException() || message.Type == "error") {
				t.Errorf("the page logged: %s", message)
			}
		}
	}()
	t.Cleanup(func() {
		closeTab()
		<-done
	})
	page := explorerPage{t, tab}
	page.do(chromedp.EmulateViewport(1120, 680), chromedp.Navigate(base+"/_histoproxy/ui#"+fragment))
	return page
}

func (p explorerPage) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.tab, time.Minute)
	defer cancel()
	require.NoError(p.t, chromedp.Do(ctx, steps...))
}

// eval returns a JavaScript expression's value as text.
func (p explorerPage) eval(expression string) string {
	p.t.Helper()
	value, err := chromedp.Run(p.tab, chromedp.Evaluate[string]("String("+expression+")"))
	require.NoError(p.t, err)
	return value
}

// await waits until a JavaScript expression's value holds the text.
func (p explorerPage) await(expression, want string) {
	p.t.Helper()
	require.EventuallyWithT(p.t, func(t *assert.CollectT) {
		got, err := chromedp.Run(p.tab, chromedp.Evaluate[string]("String("+expression+")"))
		require.NoError(t, err)
		assert.Contains(t, got, want)
	}, 30*time.Second, 20*time.Millisecond)
}

// sees waits until an element shows the text, with any run of white space as one space.
func (p explorerPage) sees(selector, want string) {
	p.t.Helper()
	p.await(fmt.Sprintf(`[...document.querySelectorAll(%q)]
		.filter((e) => e.checkVisibility({visibilityProperty: true}))
		.map((e) => e.innerText ?? e.textContent).join("|").replace(/\s+/g, " ")`, selector), want)
}

// choose sets a control as its user would, and commits the choice.
func (p explorerPage) choose(id, value string) {
	p.t.Helper()
	const script = `((e) => { e.value = %q; e.dispatchEvent(new Event("change")); })(document.getElementById(%q))`
	p.eval(fmt.Sprintf(script, value, id))
}

// screenshot saves a picture of the page, if the flag -screenshots asks for that.
func (p explorerPage) screenshot(name string) {
	p.t.Helper()
	if *explorerScreenshots == "" {
		return
	}
	picture, err := chromedp.Run(p.tab, chromedp.CaptureScreenshot())
	require.NoError(p.t, err)
	require.NoError(p.t, os.WriteFile(filepath.Join(*explorerScreenshots, name+".png"), picture, 0o600))
}

// bucketPoint returns a place in the viewport that is the given fraction of the way along the bars.
func (p explorerPage) bucketPoint(fraction float64) (x, y float64) {
	p.t.Helper()
	box, err := chromedp.Run(p.tab, chromedp.Evaluate[struct{ X, Y, Width float64 }](
		`document.querySelector("#plot .axis").getBoundingClientRect().toJSON()`))
	require.NoError(p.t, err)
	return box.X + fraction*box.Width, box.Y - 50
}
