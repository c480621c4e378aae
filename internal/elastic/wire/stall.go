package wire

import (
	"io"
	"net/http"
	"time"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
)

// stallTimeout is how long a body that holds memory may send nothing.
const stallTimeout = time.Minute

// ErrStalled is the error of a client that stopped sending in the middle of its body.
var ErrStalled error = apierr.New(http.StatusRequestTimeout, "timeout_exception",
	"nothing more of the request's body has come for %v", stallTimeout)

// impatientReader reads a request's body, and gives up on a client that has stopped sending. Else
// that client would keep its share of the budget for ever.
type impatientReader struct {
	io.ReadCloser
	control *http.ResponseController
}

// Read sets a deadline only to break a read off, so that the server's own deadlines stay in force.
func (r impatientReader) Read(p []byte) (int, error) {
	interrupted := make(chan struct{})
	timer := time.AfterFunc(stallTimeout, func() {
		defer close(interrupted)
		_ = r.control.SetReadDeadline(time.Now()) // Without deadlines, the read ends when the client goes.
	})

	n, err := r.ReadCloser.Read(p)
	if timer.Stop() {
		return n, err
	}
	<-interrupted
	return n, ErrStalled
}
