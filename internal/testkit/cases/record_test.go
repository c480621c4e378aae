package cases

import (
	"flag"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

const dir = "../../../testdata/cases"

var record = flag.Bool("record", false, "take the answers in testdata/cases from the real servers")

func TestEveryCaseHasAnAnswer(t *testing.T) {
	suites, err := Read(dir)
	require.NoError(t, err)
	if *record {
		servers := map[testnode.Kind]testnode.Endpoint{}
		for _, kind := range []testnode.Kind{testnode.ES8, testnode.OS2, testnode.ES2} {
			node, err := testnode.Start(t.Context(), kind, testnode.Options{})
			require.NoError(t, err)
			t.Cleanup(node.Close)
			servers[kind] = testnode.Endpoint{URL: node.URL, Typed: kind == testnode.ES2}
		}
		for _, suite := range suites {
			require.NoError(t, suite.Record(t.Context(), servers))
		}
	}
	for _, suite := range suites {
		for _, c := range suite.Cases {
			if (c.Want == nil) == (c.Refused == "") {
				t.Errorf("%s: %s: needs either want or refused; -record fills in want", suite.Name, c.Name)
			}
		}
	}
}
