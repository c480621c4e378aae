package cases

import (
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/testkit/testnode"
	"github.com/histoproxy/histoproxy/proxy"
)

func TestCasesOnTheEmbeddedStore(t *testing.T) {
	suites, err := Read(dir)
	require.NoError(t, err)
	for _, suite := range suites {
		if len(suite.CasesOn(Embedded)) == 0 {
			continue
		}
		t.Run(suite.Name, func(t *testing.T) {
			handler, err := proxy.New(proxy.Options{DataDir: t.TempDir(), Mode: suite.Mode})
			require.NoError(t, err)
			defer func() { assert.NoError(t, handler.Close()) }()
			server := httptest.NewServer(handler)
			defer server.Close()
			endpoint := testnode.Endpoint{URL: server.URL}
			_, err = suite.Load(t.Context(), endpoint, "")
			require.NoError(t, err)
			for _, c := range suite.CasesOn(Embedded) {
				t.Run(c.Name, func(t *testing.T) {
					_, err := suite.Check(t.Context(), endpoint, "", c)
					assert.NoError(t, err)
				})
			}
		})
	}
}
