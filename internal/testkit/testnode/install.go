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

// install puts a server into the empty folder home, and returns the folder of the Java to run it with.
func install(ctx context.Context, kind Kind, home string) (jdk string, err error) {
	dist, known := distributions[kind]
	if !known {
		return "", errors.New("unknown kind of server")
	}
	if dist.mavenGroup == "" {
		return installFromConda(ctx, kind, home)
	}

	archive, err := fetch(ctx, dist)
	if err != nil {
		return "", fmt.Errorf("fetching %s %s: %w", dist.product, dist.version, err)
	}
	if err := unpack(archive, home); err != nil {
		return "", fmt.Errorf("unpacking %s: %w", archive, err)
	}

	if kind == ES9 {
		prefix, err := fromConda(ctx, kind, home, "openjdk=25") // It needs Java 21 or later.
		return filepath.Join(prefix, "lib", "jvm"), err
	}
	jdk, err = javaHome()
	if err == nil && kind == ES8Secure {
		return jdk, addUsers(ctx, home, jdk)
	}
	return jdk, err
}

// fromConda installs a package of conda-forge below home, and returns its folder. Micromamba keeps the downloads.
func fromConda(ctx context.Context, kind Kind, home, spec string) (prefix string, err error) {
	if _, err := exec.LookPath("micromamba"); err != nil {
		return "", fmt.Errorf("install micromamba, or give a running server's URL in %s: %w", kind.EnvVar(), err)
	}

	// The files may change their owner, so they must not be links into micromamba's cache.
	prefix = filepath.Join(home, "conda")
	return prefix, run(ctx, home, nil, "micromamba", "create", "--yes", "--quiet", "--always-copy",
		"--prefix", prefix, "--channel", "conda-forge", spec)
}

// installFromConda is install for a server that is a package of conda-forge.
func installFromConda(ctx context.Context, kind Kind, home string) (jdk string, err error) {
	dist := distributions[kind]
	prefix, err := fromConda(ctx, kind, home, dist.product+"="+dist.version)
	if err != nil {
		return "", err
	}

	for _, folder := range []string{"agent", "bin", "config", "lib", "logs", "modules"} {
		err := os.Rename(filepath.Join(prefix, "libexec", dist.product, folder), filepath.Join(home, folder))
		if err != nil {
			return "", fmt.Errorf("moving the server out of its package: %w", err)
		}
	}
	return filepath.Join(prefix, "lib", "jvm"), os.Mkdir(filepath.Join(home, "plugins"), 0o750)
}

// fetch returns the path of a distribution's archive in the user's cache folder, downloading it if need be.
func fetch(ctx context.Context, dist distribution) (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	cache = filepath.Join(cache, "histoproxy", "testnode")
	name := dist.product + "-" + dist.version + ".zip"
	archive := filepath.Join(cache, name)
	if _, err := os.Stat(archive); err == nil {
		return archive, nil
	}

	// Only a whole download gets the final name.
	if err := os.MkdirAll(cache, 0o750); err != nil {
		return "", err
	}
	stage, err := os.MkdirTemp(cache, "download-")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(stage)

	artifact := strings.Join([]string{dist.mavenGroup, dist.product, dist.version, "zip"}, ":")
	err = run(ctx, stage, nil, "mvn", "--quiet", "--batch-mode", "dependency:copy",
		"-Dartifact="+artifact, "-DoutputDirectory="+stage)
	if err != nil {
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
		err := run(ctx, home, environment(jdk, nil), tool, "useradd", user, "-p", user+"-pass", "-r", role)
		if err != nil {
			return fmt.Errorf("adding the user %s: %w", user, err)
		}
	}
	return nil
}

func run(ctx context.Context, dir string, env []string, program string, args ...string) error {
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Dir = dir
	cmd.Env = append(os.Environ(), env...)
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("running %s: %w\n%s", filepath.Base(program), err, output)
	}
	return nil
}
