package panics_test

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/histoproxy/histoproxy/internal/panics"
)

func explode() error { panic("someone's data") }

func TestAPanicsCauseAndStackAreOnlyLogged(t *testing.T) {
	var logged bytes.Buffer
	log := slog.New(slog.NewTextHandler(&logged, nil))
	assert.False(t, panics.Log(t.Context(), log, errors.New("ordinary")))

	err := panics.Contain(explode)()
	require.Error(t, err)
	assert.NotContains(t, err.Error(), "someone")
	assert.True(t, panics.Log(t.Context(), log, fmt.Errorf("a step: %w", err)))
	assert.Regexp(t, `someone's data.*explode`, logged.String())
}
