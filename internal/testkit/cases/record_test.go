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
	servers := map[testnode.Kind]testnode.Endpoint{}
	start := func(kind testnode.Kind) error {
		if _, started := servers[kind]; started {
			return nil
		}
		node, err := testnode.Start(t.Context(), kind, testnode.Options{})
		if err == nil {
			t.Cleanup(node.Close)
			servers[kind] = testnode.Endpoint{URL: node.URL, Typed: kind == testnode.ES2}
		}
		return err
	}

	for _, suite := range suites {
		t.Run(suite.Name, func(t *testing.T) {
			if *record {
				for _, kind := range suite.Recorded() {
					require.NoError(t, start(kind))
				}
				require.NoError(t, suite.Record(t.Context(), servers))
			}
			for _, c := range suite.Cases {
				if (c.Want == nil) == (c.Refused == "") {
					t.Errorf("%s: needs either want or refused; -record fills in want", c.Name)
				}
			}
		})
	}
}
