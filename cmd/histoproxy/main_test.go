package main

import (
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

// TestMain also puts a histoproxy command on the PATH.
func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"histoproxy": main})
}

// noExitDelay stops the race detector from sleeping a second at each exit.
const noExitDelay = "GORACE=atexit_sleep_ms=0"

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{Dir: "testdata/script", Setup: func(env *testscript.Env) error {
		env.Vars = append(env.Vars, noExitDelay)
		return nil
	}})
}
