package config

import (
	"context"
	"os"
	"time"
)

// pollInterval is how often Watch reads the file. Reading it by its path, unlike the system's
// notifications, follows a replaced file or a swapped symlink on every kind of file system.
const pollInterval = 250 * time.Millisecond

// reading is the outcome of one read of the file.
type reading struct{ text, failure string }

// Watch calls reload with the file's text, or the failure to read it, whenever that has changed
// from the text last seen and whenever a signal arrives. It returns when ctx ends.
func Watch(ctx context.Context, path string, text []byte, signals <-chan os.Signal, reload func([]byte, error)) {
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()
	loaded := reading{text: string(text)}
	previous := loaded
	for {
		forced := false
		select {
		case <-ctx.Done():
			return
		case <-signals:
			forced = true
		case <-ticker.C:
		}
		text, err := os.ReadFile(path)
		current := reading{text: string(text)}
		if err != nil {
			current.failure = err.Error()
		}
		// Half of a file can be valid, so a change counts once two reads in a row agree.
		if forced || current != loaded && current == previous {
			loaded = current
			reload(text, err)
		}
		previous = current
	}
}
