package records

import (
	"bufio"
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
func (t *textFile) findEncoding(ctx context.Context, name string, note noter) error {
	inflated, err := t.inflated(ctx, noProgress)
	if err != nil {
		return err
	}
	content := bufio.NewReader(inflated)
	head, err := content.Peek(512)
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if kind := foreignKind(string(head)); kind != "" {
		return fmt.Errorf("this is %s: only tables and JSON, plain or gzipped, and .xlsx and Parquet can be read", kind)
	}

	if name != "" {
		t.encoding, err = htmlindex.Get(name)
		if err != nil {
			return fmt.Errorf("unknown --encoding %q: try utf-8, utf-16le, windows-1252, windows-1251, gbk, "+
				"shift_jis or euc-kr", name)
		}
		return nil
	}
	t.encoding = wideEncoding(string(head))
	if t.encoding != nil {
		return nil
	}

	valid, err := isUTF8(content)
	if valid || err != nil {
		return err
	}
	return t.findCodePage(ctx, note)
}

// findCodePage takes text that is not UTF-8 as Windows-1252, unless its bytes speak against that.
func (t *textFile) findCodePage(ctx context.Context, note noter) error {
	content, err := t.inflated(ctx, noProgress)
	if err != nil {
		return err
	}
	found, err := findStrayBytes(content)
	if err != nil {
		return err
	}
	if found.multibyte || found.longRun {
		return fmt.Errorf("line %d: byte 0x%X is not UTF-8, and the file does not look like Windows-1252 either; "+
			"name its encoding, as in --encoding windows-1251 (or gbk, shift_jis, euc-kr, windows-1252, utf-8)",
			found.line, found.first)
	}

	t.encoding = charmap.Windows1252
	note("line %d: byte 0x%X is not UTF-8, so the file is read as Windows-1252, where it is %q; --encoding names another",
		found.line, found.first, charmap.Windows1252.DecodeByte(found.first))
	return nil
}

// foreignKind names a file that is often mistaken for one that can be read.
func foreignKind(head string) string {
	for _, kind := range [...]struct{ magic, name string }{
		{zipMagic, "a gzipped zip archive or workbook"},
		{"\xd0\xcf\x11\xe0", "an Excel 97 workbook, or one with a password"},
		{"PAR1\x15", "a Parquet file that is gzipped or cut short"},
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

func isUTF8(content io.Reader) (bool, error) {
	scanner := bufio.NewScanner(content)
	scanner.Buffer(make([]byte, bufferBytes), bufferBytes)
	scanner.Split(wholeRunes)
	for scanner.Scan() {
		if !utf8.Valid(scanner.Bytes()) {
			return false, scanner.Err()
		}
	}
	return true, scanner.Err()
}

// wholeRunes is a bufio.SplitFunc that takes all but a rune which is not yet complete.
func wholeRunes(data []byte, atEOF bool) (int, []byte, error) {
	for i := max(0, len(data)-utf8.UTFMax+1); i < len(data) && !atEOF; i++ {
		if !utf8.FullRune(data[i:]) {
			return cut(data, i)
		}
	}
	return cut(data, len(data))
}

// strayBytes describes the bytes of a file that are not UTF-8.
type strayBytes struct {
	// first is the first of them, and line where it stands.
	first byte
	line  int
	// multibyte says that some letter is in UTF-8 all the same.
	multibyte bool
	// longRun says that there are four in a row, as no Western language has.
	longRun bool
}

func findStrayBytes(content io.Reader) (strayBytes, error) {
	var found strayBytes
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
				if found.line == 0 {
					found.first = piece[i]
					found.line = line + strings.Count(piece[:i], "\n")
				}
			}
		}
		return nil
	})
	return found, err
}
