// Package store holds the embedded store's place until it exists.
package store

import (
	"errors"
	"io"
	"net/http"

	"github.com/histoproxy/histoproxy/internal/search"
)

type Store struct {
	search.Backend
	http.Handler
	io.Closer
}

func Open(string) (*Store, error) { return nil, errors.New("the embedded store is not built yet") }
func (*Store) Fresh() bool        { return false }
