package records

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const byteOrderMark = "\uFEFF"

// findEncoding goes by the given name, else by a mark at the start, else by all of the bytes.
func (f *File) findEncoding(ctx context.Context, name string) error {
	inflated, err := f.inflated(ctx)
	if err != nil {
		return err
	}
	content := bufio.NewReaderSize(inflated, 64<<10)
	head, err := content.Peek(512)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if kind := foreignKind(string(head)); kind != "" {
		return fmt.Errorf("this is %s: only CSV, TSV, JSON and JSON Lines can be read, plain or gzipped", kind)
	}
	if name != "" {
		if f.encoding, err = htmlindex.Get(name); err != nil {
			return fmt.Errorf("unknown --encoding %q: try utf-8, utf-16le, windows-1252, windows-1251, gbk, shift_jis or euc-kr", name)
		}
		return nil
	}
	if f.encoding = wideEncoding(string(head)); f.encoding != nil {
		return nil
	}
	found, err := countBytes(content)
	switch {
	case err != nil:
		return err
	case found.strayLine == 0:
		return nil
	case found.multibyte || found.longRun:
		return fmt.Errorf("line %d: byte 0x%X is not UTF-8, and the file does not look like Windows-1252 either; "+
			"name its encoding, as in --encoding windows-1251 (or gbk, shift_jis, euc-kr, windows-1252, utf-8)", found.strayLine, found.stray)
	}
	f.encoding = charmap.Windows1252
	f.note("line %d: byte 0x%X is not UTF-8, so the file is read as Windows-1252, where it is %q; --encoding names another",
		found.strayLine, found.stray, charmap.Windows1252.DecodeByte(found.stray))
	return nil
}

// foreignKind names a file that is often mistaken for one that can be read.
func foreignKind(head string) string {
	for _, kind := range [...]struct{ magic, name string }{
		{"PK\x03\x04", "a zip archive or an Excel workbook"},
		{"\xd0\xcf\x11\xe0", "an Excel 97 workbook"},
		{"PAR1\x15", "a Parquet file"},
		{"%PDF-", "a PDF file"},
		{"SQLite format 3\x00", "an SQLite database"},
		{"\x28\xb5\x2f\xfd", "compressed with zstd"},
		{"\xfd7zXZ", "compressed with xz"},
		{"BZh91AY", "compressed with bzip2"},
		{"<?xml", "XML"},
		{"<!DOCTYPE", "a web page"},
		{"<!doctype", "a web page"},
		{"<html", "a web page"},
	} {
		if strings.HasPrefix(strings.TrimLeft(head, "\r\n "), kind.magic) {
			return kind.name
		}
	}
	if strings.Index(head, "ustar") == 257 {
		return "a tar archive"
	}
	return ""
}

// wideEncoding knows UTF-16 and UTF-32 by their marks, and UTF-16 also by its zero bytes.
func wideEncoding(head string) encoding.Encoding {
	var zeros [2]int
	for i := range len(head) {
		if head[i] == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case strings.HasPrefix(head, "\xff\xfe\x00\x00"), strings.HasPrefix(head, "\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case strings.HasPrefix(head, "\xff\xfe"), zeros[1] > len(head)/4 && zeros[0] < len(head)/8:
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case strings.HasPrefix(head, "\xfe\xff"), zeros[0] > len(head)/4 && zeros[1] < len(head)/8:
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

// census is what a file's bytes say of its encoding.
type census struct {
	// stray is the first byte that is not UTF-8. strayLine is 0 if there is none.
	stray     byte
	strayLine int
	// multibyte says that some letter is in UTF-8.
	multibyte bool
	// longRun says that there are four stray bytes in a row, as no Western language has.
	longRun bool
}

func countBytes(content io.Reader) (census, error) {
	var found census
	wholeRunes := func(data []byte, atEOF bool) (int, []byte, error) {
		end := len(data)
		for i := max(0, end-utf8.UTFMax+1); i < len(data) && !atEOF; i++ {
			if !utf8.FullRune(data[i:]) {
				end = i
				break
			}
		}
		return cut(data, end)
	}
	err := scan(unixLines(content), wholeRunes, func(line int, piece string) error {
		run := 0
		for i, r := range piece {
			switch {
			case r < utf8.RuneSelf:
				run = 0
			case r != utf8.RuneError || strings.HasPrefix(piece[i:], "\uFFFD"):
				found.multibyte = true
			default:
				run++
				found.longRun = found.longRun || run >= 4
				if found.strayLine == 0 {
					found.stray, found.strayLine = piece[i], line+strings.Count(piece[:i], "\n")
				}
			}
		}
		return nil
	})
	return found, err
}

// cut is the result of a bufio.SplitFunc whose piece is data[:end]. An end of 0 asks for more.
func cut(data []byte, end int) (int, []byte, error) {
	if end == 0 {
		return 0, nil, nil
	}
	return end, data[:end], nil
}

// text returns the file from the start as UTF-8, with no byte-order mark and \n for line ends.
func (f *File) text(ctx context.Context) (io.Reader, error) {
	content, err := f.inflated(ctx)
	if err != nil {
		return nil, err
	}
	if f.encoding != nil {
		content = f.encoding.NewDecoder().Reader(content)
	}
	buffered := bufio.NewReaderSize(content, 64<<10)
	head, err := buffered.Peek(len(byteOrderMark))
	if string(head) == byteOrderMark {
		_, err = buffered.Discard(len(head))
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	return unixLines(buffered), nil
}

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
		if !afterCR && bytes.IndexByte(p[:n], '\r') < 0 {
			return n, err
		}
		kept := p[:0]
		for _, c := range p[:n] {
			if c == '\r' {
				kept = append(kept, '\n')
			} else if c != '\n' || !afterCR {
				kept = append(kept, c)
			}
			afterCR = c == '\r'
		}
		return len(kept), err
	})
}
