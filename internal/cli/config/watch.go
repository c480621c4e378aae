package config

import (
	"context"
	"errors"
	"os"
	"time"
)

// pollInterval is how often a watched file is read. Reading it by its path, unlike the system's
// notifications, follows a replaced file or a swapped symlink on every kind of file system.
const pollInterval = 250 * time.Millisecond

// reading is the outcome of one read of a file, in a form that can be compared.
type reading struct{ text, failure string }

func readFile(path string) reading {
	text, err := os.ReadFile(path)
	if err != nil {
		return reading{failure: err.Error()}
	}
	return reading{text: string(text)}
}

func (r reading) err() error {
	if r.failure == "" {
		return nil
	}
	return errors.New(r.failure)
}

// CanReread is false for a pipe, which reads as empty the second time, or blocks.
func CanReread(path string) bool {
	info, err := os.Stat(path)
	return err != nil || info.Mode().IsRegular()
}

// Watch calls reload with the file's text, or the failure to read it, whenever that has changed
// from the text last seen and whenever a signal arrives. It returns when ctx ends.
func Watch(ctx context.Context, path string, text []byte, signals <-chan os.Signal, reload func([]byte, error)) {
	poll(ctx, reading{text: string(text)}, signals,
		func() reading { return readFile(path) },
		func(current reading) { reload([]byte(current.text), current.err()) })
}

// poll calls reload when what read returns has changed from loaded, and on each signal, until ctx ends.
func poll[T comparable](ctx context.Context, loaded T, signals <-chan os.Signal, read func() T, reload func(T)) {
	ticker := time.NewTicker(pollInterval)
	defer ticker.Stop()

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

		// Half of a file can be valid, so a change counts once two reads in a row agree.
		current := read()
		settled := current != loaded && current == previous
		if forced || settled {
			loaded = current
			reload(current)
		}
		previous = current
	}
}
