package records

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/klauspost/compress/gzip"
	"golang.org/x/text/encoding"
)

const (
	// maxRecordBytes bounds the memory that one row, or one quote that is never closed, can take.
	maxRecordBytes = 16 << 20
	// sampleBytes is how much of a file's start decides its layout.
	sampleBytes = 256 << 10
	bufferBytes = 64 << 10
)

// textFile is text in any encoding, plain or gzipped.
type textFile struct {
	source   *io.SectionReader
	gzipped  bool
	encoding encoding.Encoding // nil for valid UTF-8
}

func openText(ctx context.Context, source *io.SectionReader, encodingName string, note noter) (*textFile, error) {
	magic := make([]byte, 2)
	n, _ := source.ReadAt(magic, 0) // A failure to read shows again below.
	t := &textFile{source: source, gzipped: string(magic[:n]) == "\x1f\x8b"}
	return t, t.findEncoding(ctx, encodingName, note)
}

// open returns the file from the start as UTF-8, with no byte-order mark and \n for line ends.
func (t *textFile) open(ctx context.Context, progress func(float64)) (io.Reader, error) {
	content, err := t.inflated(ctx, progress)
	if err != nil {
		return nil, err
	}
	if t.encoding != nil {
		content = t.encoding.NewDecoder().Reader(content)
	}

	buffered := bufio.NewReader(content)
	head, err := buffered.Peek(len(byteOrderMark))
	if string(head) == byteOrderMark {
		_, err = buffered.Discard(len(head))
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	return unixLines(buffered), nil
}

// sample returns the start of the text.
func (t *textFile) sample(ctx context.Context) ([]byte, error) {
	text, err := t.open(ctx, noProgress)
	if err != nil {
		return nil, err
	}
	return io.ReadAll(io.LimitReader(text, sampleBytes))
}

// tail returns the last lines of a long file. It is nil if the file is short, or can only be read from its start.
func (t *textFile) tail() ([]byte, error) {
	const longFile, tailBytes = 1 << 20, 32 << 10
	if t.gzipped || t.encoding != nil || t.source.Size() < longFile {
		return nil, nil
	}
	end, err := io.ReadAll(unixLines(io.NewSectionReader(t.source, t.source.Size()-tailBytes, tailBytes)))
	_, lines, _ := bytes.Cut(end, []byte("\n"))
	return lines, err
}

// inflated returns the file's bytes from the start, less their compression.
func (t *textFile) inflated(ctx context.Context, progress func(float64)) (io.Reader, error) {
	raw := followed(ctx, t.source, progress)
	if !t.gzipped {
		return raw, nil
	}
	unzipped, err := gzip.NewReader(bufio.NewReaderSize(raw, bufferBytes))
	if err != nil {
		return nil, fmt.Errorf("inflate gzip: %w", err)
	}

	var total int64
	return readerFunc(func(p []byte) (int, error) {
		n, err := unzipped.Read(p)
		if err != nil && !errors.Is(err, io.EOF) {
			return n, fmt.Errorf("inflate gzip: %w", err)
		}
		total += int64(n)
		if err := checkInflation(t.source.Size(), total, "unpack it first"); err != nil {
			return n, err
		}
		return n, err
	}), nil
}

// followed reads source from its start until ctx ends, and tells progress how far it is.
func followed(ctx context.Context, source *io.SectionReader, progress func(float64)) io.Reader {
	var offset int64
	return readerFunc(func(p []byte) (int, error) {
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		n, err := source.ReadAt(p, offset)
		offset += int64(n)
		progress(float64(offset) / float64(max(source.Size(), 1)))
		return n, err
	})
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

// unixLines turns \r\n and \r into \n. It fills each buffer, so that a scanner goes over a long
// record only a few times.
func unixLines(r io.Reader) io.Reader {
	afterCR := false
	return readerFunc(func(p []byte) (n int, err error) {
		for n < len(p) && err == nil {
			var more int
			more, err = r.Read(p[n:])
			n += more
		}

		kept := p[:0]
		for rest := p[:n]; len(rest) > 0; {
			if afterCR && rest[0] == '\n' {
				rest = rest[1:]
			}
			var line []byte
			line, rest, afterCR = bytes.Cut(rest, []byte("\r"))
			kept = append(kept, line...)
			if afterCR {
				kept = append(kept, '\n')
			}
		}
		return len(kept), err
	})
}

// scan passes yield each piece that split cuts from text, with the line on which it starts.
// The pieces must cover the text.
func scan(text io.Reader, split bufio.SplitFunc, yield func(line int, piece string) error) error {
	scanner := bufio.NewScanner(text)
	scanner.Buffer(make([]byte, bufferBytes), maxRecordBytes)
	scanner.Split(split)

	line := 1
	// After a failed read the scanner still hands out what it holds, which ends anywhere.
	for scanner.Scan() && scanner.Err() == nil {
		piece := scanner.Text()
		if err := yield(line, piece); err != nil {
			return err
		}
		line += strings.Count(piece, "\n")
	}
	if errors.Is(scanner.Err(), bufio.ErrTooLong) {
		return errTooLong(line)
	}
	return scanner.Err()
}

func errTooLong(line int) error {
	return fmt.Errorf("line %d: the record is longer than %d MiB, or is never closed", line, maxRecordBytes>>20)
}

// eachLine passes yield every line, less its end.
func eachLine(text io.Reader, yield func(number int, line string) error) error {
	wholeLines := func(data []byte, atEOF bool) (int, []byte, error) {
		if atEOF {
			return cut(data, len(data))
		}
		return cut(data, bytes.LastIndexByte(data, '\n')+1)
	}
	return scan(text, wholeLines, func(number int, lines string) error {
		for line := range strings.Lines(lines) {
			if err := yield(number, strings.TrimSuffix(line, "\n")); err != nil {
				return err
			}
			number++
		}
		return nil
	})
}

// cut is the result of a bufio.SplitFunc whose piece is data[:end]. An end of 0 asks for more.
func cut(data []byte, end int) (int, []byte, error) {
	if end == 0 {
		return 0, nil, nil
	}
	return end, data[:end], nil
}
