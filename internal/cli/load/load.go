// Package load puts the rows of a file into an index, through _bulk.
//
// It reads the rows twice: once to find each column's type from all of its values, so that a doubt
// stops the load before anything is written, and once to send. Package records finds the rows,
// schema their types and literal what one cell says; this package alone knows the server.
package load

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"

	"github.com/histoproxy/histoproxy/internal/cli/client"
	"github.com/histoproxy/histoproxy/internal/cli/load/records"
	"github.com/histoproxy/histoproxy/internal/cli/load/schema"
)

// Options says how to read a file. The zero value detects everything.
type Options struct {
	Layout records.Options
	Values schema.Options
}

// Observer follows a load. Its methods may be called from several goroutines at once.
type Observer interface {
	// Progress says what share of the work is done, from 0 to 1.
	Progress(share float64)
	// Note says where the file is not taken just as it was written.
	Note(text string)
	// Reject names a row that is not loaded.
	Reject(line int, reason string)
}

// Result says what a load did, also one that failed part of the way.
type Result struct {
	// Created says that the index is new.
	Created          bool
	Columns          []schema.Column
	Loaded, Rejected int
}

// Run loads source into the index, which it creates if need be, and refreshes it.
// Rejected rows are no error.
func Run(
	ctx context.Context, server *client.Client, index string, source *io.SectionReader, opts Options, observer Observer,
) (Result, error) {
	survey, err := schema.NewSurvey(opts.Values)
	if err != nil {
		return Result{}, err
	}
	target := target{server, index}
	// A wrong address or password shows before a long file is read.
	mapping, err := target.mapping(ctx)
	if err != nil {
		return Result{}, err
	}

	const surveyShare = 0.2
	done, share := 0.0, surveyShare
	file, err := records.Open(ctx, source, opts.Layout, func(read float64) {
		observer.Progress(done + share*read)
	})
	if err != nil {
		return Result{}, err
	}
	defer file.Close()

	if err := file.Each(ctx, nil, survey.Add); err != nil {
		return Result{}, err
	}
	decided, err := survey.Decide(mapping.fields, file.Delimiter())
	if err != nil {
		return Result{}, err
	}
	result := Result{Created: !mapping.exists}
	if result.Created {
		// The index is created bare, so that what an index template maps is respected too.
		if mapping, err = target.create(ctx); err != nil {
			return Result{}, err
		}
		if decided, err = survey.Decide(mapping.fields, file.Delimiter()); err != nil {
			return result, err
		}
	}
	for _, note := range slices.Concat(file.Notes(), decided.Notes) {
		observer.Note(note)
	}
	if result.Columns, err = target.extend(ctx, mapping, decided, observer); err != nil {
		return result, err
	}

	done = surveyShare
	share = 1 - surveyShare
	result.Loaded, result.Rejected, err = target.send(ctx, file, decided, observer)
	if err != nil {
		return result, err
	}
	if _, err := server.Call(ctx, http.MethodPost, index, "/_refresh", nil); err != nil {
		return result, fmt.Errorf("refresh the index: %w", err)
	}
	return result, nil
}
