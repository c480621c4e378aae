// Package sample holds the sample's place until it exists.
package sample

import (
	"context"
	"net/http"
)

func Load(context.Context, http.Handler) error { return nil }
