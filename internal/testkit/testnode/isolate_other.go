//go:build !unix

package testnode

import (
	"errors"
	"os/exec"
)

func isolate(*exec.Cmd) error {
	return errors.New("servers can only be started on Unix; give the URL of a running one in the environment")
}
