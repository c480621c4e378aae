package records

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	parquetformat "github.com/parquet-go/parquet-go/format"
	"github.com/tidwall/gjson"
)

const (
	parquetMagic = "PAR1"
	parquetKind  = "Parquet file"
)

// parquetFile reads the rows of a Parquet file as if they were JSON objects.
type parquetFile struct {
	file  *parquet.File
	names []string
}

// isParquet also looks at the end, since a table's first name may start with the magic too.
func isParquet(source *io.SectionReader) bool {
	head, tail := make([]byte, len(parquetMagic)), make([]byte, len(parquetMagic))
	_, headErr := source.ReadAt(head, 0)
	n, _ := source.ReadAt(tail, source.Size()-int64(len(tail)))
	return headErr == nil && string(head) == parquetMagic && string(tail[:n]) == parquetMagic
}

func openParquet(source *io.SectionReader, opts Options, note noter) (*parquetFile, error) {
	if err := opts.allow("Parquet"); err != nil {
		return nil, err
	}
	// The file ends with the length of its metadata, and the magic.
	var length uint32
	const trailerBytes = 8
	err := binary.Read(io.NewSectionReader(source, source.Size()-trailerBytes, trailerBytes), binary.LittleEndian, &length)
	if err != nil || int64(length) > source.Size() {
		return nil, errors.New("the Parquet file is damaged: its metadata would be longer than the file")
	}

	p := &parquetFile{}
	err = guard(parquetKind, func() (err error) {
		p.file, err = parquet.OpenFile(source, source.Size(), parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
		if err != nil {
			return fmt.Errorf("open the Parquet file: %w", err)
		}
		return checkPages(source, p.file.Metadata())
	})
	if err != nil {
		return nil, err
	}

	var header []string
	for _, column := range p.file.Root().Columns() {
		header = append(header, column.Name())
	}
	p.names = columnNames(header, note)
	return p, nil
}

// checkPages holds the file to the limit of inflation, by the sizes that its pages declare and that
// the library allocates.
func checkPages(source *io.SectionReader, metadata *parquetformat.FileMetaData) error {
	const remedy = "write it again with less compression"
	var inflated, rows int64
	for _, group := range metadata.RowGroups {
		rows += group.NumRows
		for _, chunk := range group.Columns {
			start := chunk.MetaData.DataPageOffset
			if offset := chunk.MetaData.DictionaryPageOffset; offset > 0 {
				start = offset
			}
			end := start + chunk.MetaData.TotalCompressedSize

			for start < end && chunk.MetaData.NumValues > 0 {
				header, next, err := readPageHeader(source, start)
				if err != nil {
					return fmt.Errorf("the Parquet file is damaged: read the page at byte %d: %w", start, err)
				}
				start = next
				inflated += int64(header.UncompressedPageSize)

				// A few bytes can also stand for any number of equal values.
				values := max(header.DataPageHeader.V.NumValues, header.DataPageHeaderV2.V.NumValues,
					header.DictionaryPageHeader.V.NumValues)
				if err := checkInflation(source.Size(), max(inflated, rows, int64(values)), remedy); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// readPageHeader also returns where the next page starts.
func readPageHeader(source *io.SectionReader, start int64) (header parquetformat.PageHeader, next int64, err error) {
	section := io.NewSectionReader(source, start, source.Size()-start)
	buffered := bufio.NewReaderSize(section, 256)
	var protocol thrift.CompactProtocol
	if err := thrift.NewDecoder(protocol.NewReader(buffered)).Decode(&header); err != nil {
		return header, 0, err
	}

	read, err := section.Seek(0, io.SeekCurrent)
	next = start + read - int64(buffered.Buffered()) + int64(header.CompressedPageSize)
	if header.CompressedPageSize < 0 || header.UncompressedPageSize < 0 || next > source.Size() {
		return header, 0, errors.New("its size is impossible")
	}
	return header, next, err
}

func (p *parquetFile) fieldNames() []string {
	isGroup := func(column *parquet.Column) bool { return !column.Leaf() }
	if slices.ContainsFunc(p.file.Root().Columns(), isGroup) {
		return nil
	}
	return p.names
}

func (p *parquetFile) each(ctx context.Context, reading pass) error {
	line := 0
	for _, group := range p.file.RowGroups() {
		var fields []Field
		var nodes []*parquetNode
		for i, column := range p.file.Root().Columns() {
			if reading.wanted(p.names[i]) {
				fields = append(fields, Field{Name: p.names[i]})
				nodes = append(nodes, newParquetNode(column, group))
			}
		}

		err := eachParquetRow(group.NumRows(), nodes, fields, func() error {
			const rowsPerCheck = 4096
			line++
			if line%rowsPerCheck == 0 || int64(line) == p.file.NumRows() {
				reading.progress(min(1, float64(line)/float64(max(p.file.NumRows(), 1))))
				if ctx.Err() != nil {
					return ctx.Err()
				}
			}
			return reading.yield(Record{Line: line, Fields: fields})
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// eachParquetRow sets each field to the next value of its node and calls yield, so many times.
func eachParquetRow(rows int64, nodes []*parquetNode, fields []Field, yield func() error) error {
	defer func() {
		for _, node := range nodes {
			node.close()
		}
	}()

	var text []byte
	readRow := func() error {
		for i, node := range nodes {
			text = node.appendJSON(text[:0])
			if err := node.err(); err != nil {
				return fmt.Errorf("the Parquet file is damaged: read column %q: %w", fields[i].Name, err)
			}
			fields[i].Value = gjson.Parse(string(text))
		}
		return nil
	}
	for range rows {
		if err := guard(parquetKind, readRow); err != nil {
			return err
		}
		if err := yield(); err != nil {
			return err
		}
	}
	return nil
}
