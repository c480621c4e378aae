//go:build unix

package config

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

func TestWatch(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		path, temporary := filepath.Join(dir, "config"), filepath.Join(dir, "temporary")
		write := func(path, text string) { require.NoError(t, os.WriteFile(path, []byte(text), 0o600)) }
		write(path, "a")

		signals, reloads := make(chan os.Signal), make(chan string, 10)
		go Watch(t.Context(), path, []byte("a"), signals, func(text []byte, err error) {
			if err != nil {
				text = []byte("unreadable")
			}
			reloads <- string(text)
		})
		expect := func(want ...string) {
			t.Helper()
			time.Sleep(time.Second)
			synctest.Wait()
			var got []string
			for len(reloads) > 0 {
				got = append(got, <-reloads)
			}
			require.Equal(t, want, got)
		}

		write(path, "a")
		expect()
		signals <- syscall.SIGHUP
		expect("a")

		write(path, "")
		time.Sleep(pollInterval)
		synctest.Wait()
		write(path, "written in two steps")
		expect("written in two steps")

		write(temporary, "replaced")
		require.NoError(t, os.Rename(temporary, path))
		expect("replaced")

		for _, target := range []string{"one", "two"} {
			write(filepath.Join(dir, target), target)
			require.NoError(t, os.Symlink(target, temporary))
			require.NoError(t, os.Rename(temporary, path))
			expect(target)
		}

		require.NoError(t, os.Remove(path))
		expect("unreadable")
		write(path, "two")
		expect("two")
	})
}
