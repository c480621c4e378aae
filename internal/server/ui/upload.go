package ui

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/spf13/pflag"

	"github.com/histoproxy/histoproxy/internal/cli/client"
	"github.com/histoproxy/histoproxy/internal/cli/load"
)

// maxUploadBytes is some millions of rows, which is as many as the embedded store is for.
const maxUploadBytes = 256 << 20

// uploadType is one that a browser sends to another origin only if that origin agrees, which this one never does.
const uploadType = "application/octet-stream"

type upload struct {
	store    *client.Client
	maxBytes int64
	// turn lets one file in at a time, which bounds the temporary files.
	turn chan struct{}
}

// Upload returns the handler that loads files into new indices of the embedded store, whose API is given.
// It is to be mounted beside the explorer's files, as at /_histoproxy/ui/upload.
//
// GET answers with {"max_bytes": N}. POST takes a file as its body, the name of a new index as the
// parameter "index", and each word of the load command's flags as a parameter "flag". It answers with
// lines of JSON, as the type event describes.
func Upload(store http.Handler) http.Handler { return newUpload(store, maxUploadBytes) }

func newUpload(store http.Handler, maxBytes int64) *upload {
	return &upload{store: client.InProcess(store), maxBytes: maxBytes, turn: make(chan struct{}, 1)}
}

func (u *upload) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-store")

	isCrossOrigin := http.NewCrossOriginProtection().Check(r) != nil
	switch {
	case r.Method == http.MethodGet:
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprintf(w, `{"max_bytes":%d}`, u.maxBytes)
	case r.Method != http.MethodPost:
		w.Header().Set("Allow", "GET, POST")
		refuse(w, http.StatusMethodNotAllowed, errors.New("a file is sent with POST"))
	case isCrossOrigin:
		refuse(w, http.StatusForbidden, errors.New("only the explorer's own page may send a file"))
	case r.Header.Get("Content-Type") != uploadType:
		refuse(w, http.StatusUnsupportedMediaType, errors.New("a file is sent as "+uploadType))
	case r.ContentLength > u.maxBytes:
		refuse(w, http.StatusRequestEntityTooLarge, u.tooLarge())
	default:
		u.receive(w, r)
	}
}

func (u *upload) tooLarge() error {
	return fmt.Errorf("the explorer takes files of up to %d bytes; histoproxy load takes any size", u.maxBytes)
}

// receive reads the whole body before it looks at the parameters, since a browser that is still
// sending shows no answer.
func (u *upload) receive(w http.ResponseWriter, r *http.Request) {
	ctx := r.Context()
	select {
	case u.turn <- struct{}{}:
		defer func() { <-u.turn }()
	case <-ctx.Done():
		return
	}

	file, err := load.Spool(ctx, http.MaxBytesReader(w, r.Body, u.maxBytes))
	if _, isTooLarge := errors.AsType[*http.MaxBytesError](err); isTooLarge {
		refuse(w, http.StatusRequestEntityTooLarge, u.tooLarge())
		return
	}
	if err != nil {
		refuse(w, http.StatusInternalServerError, err)
		return
	}
	defer file.Close()

	opts, err := parseFlags(r.URL.Query()["flag"])
	if err != nil {
		refuse(w, http.StatusBadRequest, err)
		return
	}

	index := r.URL.Query().Get("index")
	if err := u.create(ctx, index); err != nil {
		refuse(w, http.StatusBadRequest, err)
		return
	}

	events := newEventStream(w, http.StatusOK)
	events.finish(u.fill(ctx, index, file.SectionReader, opts, events))
}

// parseFlags reads the flags of the load command that say how to read a file.
func parseFlags(words []string) (load.Options, error) {
	set := pflag.NewFlagSet("upload", pflag.ContinueOnError)
	set.SetOutput(io.Discard)

	var flags load.Flags
	flags.Register(set)
	if err := set.Parse(words); err != nil {
		return load.Options{}, fmt.Errorf("read the flags: %w", err)
	}
	if set.NArg() > 0 {
		return load.Options{}, fmt.Errorf("read the flags: %q belongs to none", set.Arg(0))
	}
	return flags.Options()
}

// create fails if the index exists. What follows can then touch nothing but the upload's own rows.
func (u *upload) create(ctx context.Context, index string) error {
	// The store would take such a name for one of its APIs.
	if strings.HasPrefix(index, "_") || strings.Trim(index, ".") == "" {
		return fmt.Errorf("%q is not a name for an index", index)
	}
	if _, err := u.store.Call(ctx, http.MethodPut, index, "", []byte("{}")); err != nil {
		return fmt.Errorf("create the index: %w", err)
	}
	return nil
}

// fill deletes the index if the load fails or is cancelled: part of a file would give a wrong picture.
func (u *upload) fill(
	ctx context.Context, index string, file *io.SectionReader, opts load.Options, observer load.Observer,
) (load.Result, error) {
	result, err := load.Run(ctx, u.store, index, file, opts, observer)
	if err == nil {
		return result, nil
	}

	if _, failure := u.store.Call(context.WithoutCancel(ctx), http.MethodDelete, index, "", nil); failure != nil {
		err = errors.Join(err, fmt.Errorf("delete the unfinished index: %w", failure))
	}
	return load.Result{}, err
}
