package iotdb

import (
	"errors"
	"fmt"
	"net/http"
	"strconv"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/server/dialect"
)

// IoTDB's status codes.
const (
	codeNotAQuery    = 301
	codeInternal     = 305
	codeSyntax       = 700
	codeSemantic     = 701
	codeTooManyRows  = 708
	codeWrongLogin   = 801
	codeNoPermission = 803
)

// queryError is a mistake in a request, which IoTDB reports under HTTP status 200.
type queryError struct {
	code    int
	message string
}

func (e *queryError) Error() string { return e.message }

func newError(code int, format string, args ...any) error {
	return &queryError{code, fmt.Sprintf(format, args...)}
}

func syntaxError(sql string, offset int, format string, args ...any) error {
	return newError(codeSyntax, "%s %s", position(sql, offset), fmt.Sprintf(format, args...))
}

func semanticError(sql string, offset int, format string, args ...any) error {
	return newError(codeSemantic, "%s %s", position(sql, offset), fmt.Sprintf(format, args...))
}

// Refuse returns err in IoTDB's shape. A failure that is no mistake in the query keeps its HTTP status.
func Refuse(err error) dialect.Reply {
	if mistake, ok := errors.AsType[*queryError](err); ok {
		return dialect.NewReply(http.StatusOK, nil, errorBody(mistake.code, mistake.message))
	}
	failure, code := apierr.From(err), codeInternal
	switch failure.Status {
	case http.StatusUnauthorized:
		code = codeWrongLogin
	case http.StatusForbidden:
		code = codeNoPermission
	}
	return dialect.NewReply(failure.Status, failure.Header, errorBody(code, failure.Reason))
}

// asQueryError blames the statement for a search that was refused as mistaken.
func asQueryError(err error) error {
	switch failure := apierr.From(err); {
	case failure.Type == "too_many_buckets_exception":
		return newError(codeTooManyRows, "%s", failure.Reason)
	case failure.Status == http.StatusBadRequest:
		return newError(codeSemantic, "%s", failure.Reason)
	}
	return err
}

func errorBody(code int, message string) []byte {
	return rawjson.Object{}.With("code", strconv.Itoa(code)).With("message", rawjson.Quote(message)).Append(nil)
}
