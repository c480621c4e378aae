// Package client calls an endpoint on behalf of a command: the proxy, Elasticsearch or OpenSearch.
package client

import (
	"bytes"
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/tidwall/gjson"
)

// DefaultURL is where the proxy listens unless told otherwise.
const DefaultURL = "http://127.0.0.1:9280"

// answerTimeout is far above any healthy server's time for one batch or search.
const answerTimeout = 5 * time.Minute

// Options says where an endpoint is and who calls it.
type Options struct {
	// URL may have a path prefix and credentials. Without a scheme it is http.
	URL string
	// User is NAME:PASSWORD. It beats credentials in the URL.
	User string
	// APIKey is an Elasticsearch API key in its encoded form.
	APIKey string
	// CAFile names PEM certificates that are trusted in place of the system's.
	CAFile string
	// FirstPause is the wait after a first 429, which then doubles. Zero means 100 ms.
	FirstPause time.Duration
}

// Client is a connection to one endpoint.
type Client struct {
	base          string
	authorization string
	// transport follows no redirects, which would turn a POST into a GET or move credentials.
	transport  http.RoundTripper
	trusted    *tls.Config
	firstPause time.Duration
}

// New checks the options and returns a client. It makes no call.
func New(opts Options) (*Client, error) {
	if !strings.Contains(opts.URL, "://") {
		opts.URL = "http://" + opts.URL
	}
	base, err := url.Parse(opts.URL)
	if err != nil || !isEndpoint(base) {
		// The URL is not repeated, as it may hold a password.
		return nil, errors.New("--url must have the form http[s]://HOST[:PORT][/PREFIX]")
	}
	authorization, err := opts.authorization(base.User)
	if err != nil {
		return nil, err
	}
	base.User = nil

	transport := &http.Transport{
		Proxy:                 http.ProxyFromEnvironment,
		DialContext:           (&net.Dialer{Timeout: 30 * time.Second}).DialContext,
		TLSHandshakeTimeout:   30 * time.Second,
		ResponseHeaderTimeout: answerTimeout,
	}
	if opts.CAFile != "" {
		if base.Scheme != "https" {
			return nil, errors.New("--ca-file needs a --url that starts with https://")
		}
		if transport.TLSClientConfig, err = trust(opts.CAFile); err != nil {
			return nil, err
		}
	}
	return &Client{
		base:          strings.TrimRight(base.String(), "/"),
		authorization: authorization,
		transport:     transport,
		trusted:       transport.TLSClientConfig,
		firstPause:    opts.FirstPause,
	}, nil
}

// isEndpoint reports whether a URL has the form http[s]://HOST[:PORT][/PREFIX].
func isEndpoint(u *url.URL) bool {
	isHTTP := u.Scheme == "http" || u.Scheme == "https"
	endsInPath := u.RawQuery == "" && u.Fragment == ""
	return isHTTP && u.Host != "" && endsInPath
}

func (o Options) authorization(inURL *url.Userinfo) (string, error) {
	user := o.User
	if user == "" && inURL != nil {
		password, _ := inURL.Password()
		user = inURL.Username() + ":" + password
	}
	switch {
	case user != "" && o.APIKey != "":
		return "", errors.New("both a user and an API key were given: choose one")
	case o.APIKey != "":
		return "ApiKey " + o.APIKey, nil
	case user == "":
		return "", nil
	case !strings.Contains(user, ":"):
		return "", errors.New("--user must have the form NAME:PASSWORD")
	}
	return "Basic " + base64.StdEncoding.EncodeToString([]byte(user)), nil
}

func trust(caFile string) (*tls.Config, error) {
	pem, err := os.ReadFile(caFile)
	if err != nil {
		return nil, fmt.Errorf("read --ca-file: %w", err)
	}
	roots := x509.NewCertPool()
	if !roots.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("--ca-file %s holds no PEM certificate", caFile)
	}
	return &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12}, nil
}

// InProcess returns a client that calls the handler directly. It opens no port, through which
// the machine's other users could read the data.
func InProcess(handler http.Handler) *Client {
	return &Client{base: "http://localhost", transport: handlerTransport{handler}}
}

// Endpoint returns the URL, without credentials, and the TLS settings, which may be nil.
func (c *Client) Endpoint() (string, *tls.Config) { return c.base, c.trusted }

// Through returns a client that calls the handler directly, with the credentials of c.
func (c *Client) Through(handler http.Handler) *Client {
	through := InProcess(handler)
	through.authorization = c.authorization
	return through
}

type handlerTransport struct{ http.Handler }

func (t handlerTransport) RoundTrip(req *http.Request) (*http.Response, error) {
	if err := req.Context().Err(); err != nil {
		return nil, err
	}
	req = req.Clone(req.Context())
	req.RequestURI = req.URL.RequestURI()
	recorder := httptest.NewRecorder()
	t.ServeHTTP(recorder, req)
	return recorder.Result(), nil
}

// Call sends a request to /index, or below it if rest is not empty, and returns the JSON answer.
// It waits out 429s, which mean that nothing was done, and repeats nothing else.
// An answer other than a success is a *RefusalError.
func (c *Client) Call(ctx context.Context, method, index, rest string, body []byte) (gjson.Result, error) {
	if index == "" {
		return gjson.Result{}, errors.New("the name of the index is empty")
	}
	target := c.base + "/" + url.PathEscape(index) + rest
	for attempt := 0; ; attempt++ {
		answer, err := c.send(ctx, method, target, body)
		if Status(err) != http.StatusTooManyRequests {
			return answer, err
		}
		if err := c.Pause(ctx, attempt, err); err != nil {
			return gjson.Result{}, err
		}
	}
}

// Pause waits before work that got a 429 is repeated. Attempts count from 0. After some two
// minutes of them it gives up, and returns an error that wraps cause.
func (c *Client) Pause(ctx context.Context, attempt int, cause error) error {
	const attempts, doublings = 15, 7
	if attempt >= attempts {
		return fmt.Errorf("still refused after %d retries: %w", attempts, cause)
	}
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(cmp.Or(c.firstPause, 100*time.Millisecond) << min(attempt, doublings)):
		return nil
	}
}

func (c *Client) send(ctx context.Context, method, target string, body []byte) (gjson.Result, error) {
	req, err := http.NewRequestWithContext(ctx, method, target, bytes.NewReader(body))
	if err != nil {
		return gjson.Result{}, err
	}
	req.Header.Set("User-Agent", "histoproxy")
	req.Header.Set("Content-Type", "application/json")
	if strings.HasSuffix(req.URL.Path, "/_bulk") {
		req.Header.Set("Content-Type", "application/x-ndjson")
	}
	if c.authorization != "" {
		req.Header.Set("Authorization", c.authorization)
	}

	resp, err := c.transport.RoundTrip(req)
	if err != nil {
		return gjson.Result{}, fmt.Errorf("call %s: %w%s", c.base, err, advice(err))
	}
	defer resp.Body.Close()

	answer, err := io.ReadAll(resp.Body)
	switch {
	case err != nil:
		return gjson.Result{}, fmt.Errorf("read the answer of %s: %w", c.base, err)
	case resp.StatusCode >= http.StatusMultipleChoices:
		return gjson.Result{}, refusalOf(resp, answer)
	case !gjson.ValidBytes(answer):
		return gjson.Result{}, fmt.Errorf("%s does not answer in JSON: is --url right?", c.base)
	}
	return gjson.ParseBytes(answer), nil
}

func advice(err error) string {
	if _, ok := errors.AsType[x509.UnknownAuthorityError](err); ok {
		return "; name the certificate's authority with --ca-file"
	}
	if failure, ok := errors.AsType[*net.OpError](err); ok && failure.Op == "dial" {
		return "; start histoproxy, or name another server with --url"
	}
	return ""
}
