package testnode

import (
	"archive/zip"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

const halfRole = `half:
  indices:
    - names: ["*"]
      privileges: [read]
      query: {term: {promoted: true}}
      field_security:
        grant: ["*"]
        except: [rating]
`

func javaHome() (string, error) {
	java, err := exec.LookPath("java")
	if err == nil {
		java, err = filepath.EvalSymlinks(java)
	}
	if err != nil {
		return "", fmt.Errorf("the servers need Java 17: %w", err)
	}
	return filepath.Dir(filepath.Dir(java)), nil
}

// install unpacks a server into a new temporary folder, and returns that.
func install(ctx context.Context, kind Kind, jdk string) (home string, err error) {
	if kind.artifact() == "" {
		return "", errors.New("unknown kind of server")
	}
	archive, err := fetch(ctx, kind.artifact())
	if err != nil {
		return "", fmt.Errorf("fetching %s: %w", kind.artifact(), err)
	}
	if home, err = os.MkdirTemp("", "histoproxy-"+string(kind)+"-"); err != nil {
		return "", err
	}
	if err = unpack(archive, home); err == nil && kind == ES8Secure {
		err = addUsers(ctx, home, jdk)
	}
	if err != nil {
		return "", errors.Join(fmt.Errorf("installing %s: %w", archive, err), os.RemoveAll(home))
	}
	return home, nil
}

// fetch returns the path of an artifact in the user's cache folder, downloading it if need be.
func fetch(ctx context.Context, artifact string) (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	cache = filepath.Join(cache, "histoproxy", "testnode")
	coordinates := strings.Split(artifact, ":")
	name := coordinates[1] + "-" + coordinates[2] + ".zip"
	archive := filepath.Join(cache, name)
	if _, err := os.Stat(archive); err == nil {
		return archive, nil
	}
	if err := os.MkdirAll(cache, 0o750); err != nil {
		return "", err
	}
	// Only a whole download gets the final name.
	stage, err := os.MkdirTemp(cache, "download-")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(stage)
	if err := run(ctx, stage, nil, "mvn", "--quiet", "--batch-mode", "dependency:copy", "-Dartifact="+artifact, "-DoutputDirectory="+stage); err != nil {
		return "", err
	}
	return archive, os.Rename(filepath.Join(stage, name), archive)
}

// unpack copies the contents of the archive's one top folder into home.
func unpack(archive, home string) error {
	files, err := zip.OpenReader(archive)
	if err != nil {
		return err
	}
	defer files.Close()
	top, err := fs.ReadDir(files, ".")
	if err != nil {
		return err
	}
	if len(top) != 1 {
		return fmt.Errorf("expected one folder in the archive, found %d entries", len(top))
	}
	contents, err := fs.Sub(files, top[0].Name())
	if err != nil {
		return err
	}
	if err := os.CopyFS(home, contents); err != nil {
		return err
	}
	scripts, err := filepath.Glob(filepath.Join(home, "bin", "*"))
	for _, script := range scripts {
		err = errors.Join(err, os.Chmod(script, 0o700)) //nolint:gosec // Scripts have to be executable.
	}
	return err
}

func addUsers(ctx context.Context, home, jdk string) error {
	if err := os.WriteFile(filepath.Join(home, "config", "roles.yml"), []byte(halfRole), 0o600); err != nil {
		return err
	}
	tool := filepath.Join(home, "bin", "elasticsearch-users")
	for user, role := range map[string]string{"admin": "superuser", "half": "half"} {
		if err := run(ctx, home, []string{"ES_JAVA_HOME=" + jdk}, tool, "useradd", user, "-p", user+"-pass", "-r", role); err != nil {
			return err
		}
	}
	return nil
}

func run(ctx context.Context, dir string, env []string, program string, args ...string) error {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), env...)
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("running %s: %w\n%s", filepath.Base(program), err, output)
	}
	return nil
}
