package plot

import (
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/cli/client"
	"github.com/histoproxy/histoproxy/internal/cli/load"
	"github.com/histoproxy/histoproxy/internal/cli/load/columns"
	"github.com/histoproxy/histoproxy/proxy"
)

// mixedRows returns JSON Lines with missing values, lists, an object and a long text.
func mixedRows(rows int) string {
	random := rand.New(rand.NewPCG(5, 6))

	var out strings.Builder
	for row := range rows {
		fmt.Fprintf(&out, `{"_id":"r%d","ok":%t,"user":{"age":%d}`, row, random.IntN(3) == 0, 18+random.IntN(60))
		fmt.Fprintf(&out, `,"at":"2024-%02d-%02dT%02d:30:00Z"`, 1+random.IntN(12), 1+random.IntN(28), random.IntN(24))
		if random.IntN(5) > 0 {
			fmt.Fprintf(&out, `,"x":%.2f`, random.NormFloat64()*40)
		}
		if random.IntN(4) > 0 {
			fmt.Fprintf(&out, `,"tag":["t%d","t%d"],"sizes":[%d,%d]`,
				random.IntN(6), random.IntN(6), random.IntN(50), random.IntN(50))
		}
		if row%100 == 0 {
			fmt.Fprintf(&out, `,"story":"Once %s"`, strings.Repeat("upon a time ", 100))
		}
		out.WriteString("}\n")
	}
	return out.String()
}

func TestFileGivesWhatItsIndexGives(t *testing.T) {
	rows := mixedRows(600)
	source := io.NewSectionReader(strings.NewReader(rows), 0, int64(len(rows)))
	quiet := load.NewConsole(io.Discard, false)

	store, err := proxy.New(proxy.Options{DataDir: t.TempDir()})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, store.Close()) })
	server := client.InProcess(store)
	_, err = load.Run(t.Context(), server, "data", source, load.Options{}, quiet)
	require.NoError(t, err)

	for _, opts := range []Options{
		{Field: "x"},
		{Field: "x", Bins: "log", Query: "tag:t1 AND NOT ok:true"},
		{Field: "x", Bins: "quantile:4", By: "tag", Groups: 3},
		{Field: "x", Interval: "25", Mode: "legacy", By: "ok", Query: "at:[2024-03-01 TO 2024-06-30]"},
		{Field: "sizes", Bins: "equal_width:5", Query: "x:<0", By: "user.age", Groups: 2},
		{Field: "User.Age", Query: "story:once"},
		{Field: "ok", Query: "user:* AND _exists_:sizes"},
		{Field: "x", Query: `{"exists":{"field":"s*"}}`},
		{Field: "x", Query: `{"ids":{"values":["r1","r5","r9"]}}`},
		{Field: "x", Query: "_id:r7 OR tag:t*"},
		{Field: "x", Query: "x:>9999"},
		{Field: "x", Bins: "edges:-10,0,50"},
		{Field: "at", TimeZone: "Asia/Kolkata", By: "ok"},
		{Field: "at", Bins: "hour_of_day", Query: "tag:t2"},
		{Query: "tag:t3"},
	} {
		t.Run(fmt.Sprint(opts), func(t *testing.T) {
			opts.Summary = true
			q, err := NewQuery(opts)
			require.NoError(t, err)
			ofIndex, err := FromIndex(t.Context(), server, "data", q)
			require.NoError(t, err)

			file, err := columns.Open(t.Context(), source, load.Options{}, quiet)
			require.NoError(t, err)
			defer file.Close()
			ofFile, _, err := FromFile(t.Context(), file, "data", q)
			require.NoError(t, err)

			// A file's fields are listed in its own order.
			assert.ElementsMatch(t, strings.Split(ofIndex.Text(100, false), "\n"), strings.Split(ofFile.Text(100, false), "\n"))
			if !q.wantsOverview() {
				assert.Equal(t, ofIndex.JSON(), ofFile.JSON())
			}
		})
	}
}
