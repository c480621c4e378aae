//go:build integration

package integration

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/testkit/cases"
	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
)

func TestCasesOnRealServers(t *testing.T) {
	suites, err := cases.Read("../testdata/cases")
	require.NoError(t, err)
	onModernServers(t, func(t *testing.T, kind testnode.Kind) {
		for _, suite := range suites {
			if len(suite.CasesOn(kind)) > 0 {
				t.Run(suite.Name, func(t *testing.T) { casesRun(t, suite, kind) })
			}
		}
	})
}

func casesRun(t *testing.T, suite *cases.Suite, kind testnode.Kind) {
	prefix := uniqueName() + "-"
	names, err := suite.Load(t.Context(), server(t, kind), prefix)
	for _, name := range names {
		deleteAfter(t, server(t, kind), name)
	}
	require.NoError(t, err)
	rightPlans := map[string][]string{
		"local":   {"scan", "cache"},
		"backend": {"pushdown"},
		"auto":    {"forward", "pushdown", "scan", "cache"},
	}
	for _, target := range diffTargets(t, suite.Mode, kind) {
		for _, c := range suite.CasesOn(kind) {
			t.Run(target.source+"/"+c.Name, func(t *testing.T) {
				plans, err := suite.Check(t.Context(), target.Endpoint, prefix, c)
				require.NoError(t, err)
				right := c.Plans
				if right == nil {
					right = rightPlans[target.source]
				}
				assert.Subset(t, right, plans)
			})
		}
	}
}
