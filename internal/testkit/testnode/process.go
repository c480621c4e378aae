package testnode

import (
	"context"
	"errors"
	"io"
	"math"
	"os"
	"os/exec"
)

// supervisor runs its arguments until its standard input closes, as it does when this process
// ends for any reason. It then stops its own process group, and removes the server's folder.
const supervisor = `home=$1; shift
exec 3<&0
(read -r _ <&3; kill -TERM 0) &
trap : TERM
"$@" </dev/null 3<&-
cd / && rm -rf "$home"`

// process is a server under its supervisor.
type process struct {
	lifeline io.Closer
	log      *os.File
	exited   chan struct{}
}

// startProcess runs a command in home, which is removed when the command ends.
func startProcess(home string, env, command []string) (*process, error) {
	args := append([]string{"-c", supervisor, "sh", home}, command...)
	cmd := exec.CommandContext(context.Background(), "sh", args...)
	cmd.Dir = home
	cmd.Env = append(append(os.Environ(), env...), "HOME="+home)
	if err := isolate(cmd); err != nil {
		return nil, err
	}
	log, err := os.CreateTemp(home, "output-")
	if err != nil {
		return nil, err
	}
	cmd.Stdout = log
	cmd.Stderr = log

	lifeline, err := cmd.StdinPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return nil, errors.Join(err, log.Close())
	}
	p := &process{lifeline: lifeline, log: log, exited: make(chan struct{})}
	go func() {
		defer close(p.exited)
		_ = cmd.Wait() // The output says why a server ended; the status is the supervisor's.
	}()
	return p, nil
}

func (p *process) stop() {
	_ = p.lifeline.Close() // Wait has closed it if the server has ended.
	<-p.exited
	_ = p.log.Close()
}

// output returns what the server has printed.
func (p *process) output() []byte {
	text, err := io.ReadAll(io.NewSectionReader(p.log, 0, math.MaxInt64))
	if err != nil {
		return []byte(err.Error())
	}
	return text
}
