//go:build integration

package integration

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// drop drags a file over the page, and lets it go.
func (p explorerPage) drop(name, content string) {
	p.t.Helper()
	p.eval(fmt.Sprintf(`window.dragged = new DataTransfer(), dragged.items.add(new File([%q], %q))`, content, name))

	const fire = `document.body.dispatchEvent(
		new DragEvent(%q, {dataTransfer: dragged, bubbles: true, cancelable: true}))`
	p.eval(fmt.Sprintf(fire, "dragover"))
	p.sees("#drop", "Drop a CSV")
	p.eval(fmt.Sprintf(fire, "drop"))
}

func explorerUpload(p explorerPage) {
	p.sees("#open", "Load a file")
	p.sees("#summary", "1,000 documents")

	// A file with the name of an index gets an index of its own.
	path := filepath.Join(p.t.TempDir(), "Small.csv")
	require.NoError(p.t, os.WriteFile(path, []byte("item,cost\ntea,1.5\njam,NA\nmilk,<i>\nrice,4\n"), 0o600))
	p.do(chromedp.SetUploadFiles("#file", []string{path}))
	p.sees("#upload-title", "Loaded 3 rows of Small.csv into small-2. 1 row could not be read.")
	p.sees("#upload-notes", `"NA" on line 3 is read as no value`)
	p.sees("#upload-notes", `line 4 rejected: column "cost": "<i>"`)
	p.sees("#title", "cost in small-2")
	p.sees("#summary", "3 documents")
	assert.Empty(p.t, p.eval(`document.querySelector("#upload-notes i") ?? ""`))
	p.screenshot("loaded")

	p.drop("visits 2024.csv", "day,town\n01/02/2024,Oslo\n03/04/2024,Riga\n")
	p.sees("#upload-title", "visits 2024.csv was not loaded")
	p.sees("#upload-answers button", "--date-order dmy|--date-order mdy")
	p.screenshot("refused")

	p.choose("upload-index", "small")
	p.do(chromedp.Click("#upload-answers button"))
	p.sees("#upload-reason", "already exists")

	p.choose("upload-index", "visits")
	p.do(chromedp.SendKeys("#upload-flags", ` --null 'no town'`), chromedp.Click("#upload-form button"))
	p.sees("#upload-title", "Loaded 2 rows of visits 2024.csv into visits.")
	p.sees("#title", "day in visits")
	p.sees("#plot text", "Feb")

	p.drop("two.json", `{"old":[{"n":1},{"n":2}],"new rows":[{"n":3},{"n":4},{"n":5}]}`)
	p.sees("#upload-answers button", "--rows old|--rows 'new rows'")
	p.do(chromedp.Click("#upload-answers button:nth-child(2)"))
	p.sees("#upload-title", "Loaded 3 rows of two.json into two.")

	p.do(chromedp.Click("#upload-close"))
	assert.Equal(p.t, "true", p.eval(`document.getElementById("upload").hidden`))
}
