package load

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/histoproxy/histoproxy/internal/panics"
)

// Source is input that can be read more than once.
type Source struct {
	// SectionReader ends where the file did when it was opened, so a log may go on growing.
	*io.SectionReader
	file    *os.File
	spooled bool
}

// OpenSource opens the named file, or stdin if the name is "-". A pipe is first copied to a
// temporary file.
func OpenSource(ctx context.Context, name string, stdin io.Reader) (*Source, error) {
	if name == "-" {
		return Spool(ctx, stdin)
	}
	file, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	info, err := file.Stat()
	if err == nil && info.Mode().IsRegular() {
		return &Source{SectionReader: io.NewSectionReader(file, 0, info.Size()), file: file}, nil
	}
	defer file.Close()
	switch {
	case err != nil:
		return nil, err
	case info.IsDir():
		return nil, fmt.Errorf("%s is a folder, not a file", name)
	}
	return Spool(ctx, file)
}

// Spool copies a pipe, such as the body of a request, to a temporary file.
func Spool(ctx context.Context, pipe io.Reader) (*Source, error) {
	file, err := os.CreateTemp("", "histoproxy-input-")
	if err != nil {
		return nil, fmt.Errorf("keep a copy of the input: %w", err)
	}
	source := &Source{file: file, spooled: true}
	// A read of a terminal or a pipe cannot be cancelled, so it is left behind instead.
	copied := make(chan error, 1)
	var size int64
	work := panics.Contain(func() (err error) {
		size, err = io.Copy(struct{ io.Writer }{file}, pipe)
		return err
	})
	go func() { copied <- work() }()

	select {
	case <-ctx.Done():
		err = ctx.Err()
	case err = <-copied:
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("keep a copy of the input: %w", err), source.Close())
	}
	source.SectionReader = io.NewSectionReader(file, 0, size)
	return source, nil
}

// Close closes the file, and removes it if it is a temporary copy.
func (s *Source) Close() error {
	err := s.file.Close()
	if s.spooled {
		err = errors.Join(err, os.Remove(s.file.Name()))
	}
	return err
}
