package load

import (
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
)

const progressSteps = 1000

// Console is an Observer that writes for a person. What it fails to write is lost, as there is
// nowhere left to say so.
type Console struct {
	mu  sync.Mutex
	out io.Writer
	bar *progressbar.ProgressBar
}

// NewConsole returns a console that writes to out, with a progress bar if that is a terminal.
func NewConsole(out io.Writer, terminal bool) *Console {
	return &Console{out: out, bar: progressbar.NewOptions(progressSteps,
		progressbar.OptionSetWriter(out),
		progressbar.OptionSetVisibility(terminal),
		progressbar.OptionSetDescription("Loading"),
		progressbar.OptionSetWidth(25),
		progressbar.OptionSetPredictTime(false),
		progressbar.OptionThrottle(100*time.Millisecond),
	)}
}

// Progress moves the bar. It stops short of the end, since the last rows are read before they are written.
func (c *Console) Progress(share float64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	_ = c.bar.Set(min(int(share*progressSteps), progressSteps-1))
}

// Note writes a line.
func (c *Console) Note(text string) { c.print("note: " + text + "\n") }

// Reject writes a line.
func (c *Console) Reject(line int, reason string) {
	c.print(fmt.Sprintf("line %d rejected: %s\n", line, reason))
}

// Close takes the bar away.
func (c *Console) Close() { c.print("") }

func (c *Console) print(text string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	_ = c.bar.Clear()
	_, _ = io.WriteString(c.out, text)
}
