package proxy

import (
	"net"
	"net/http"
	"net/netip"
	"os"
	"slices"
	"strings"

	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
)

// hosts guards the embedded store, which has no authentication, against DNS rebinding: a web page
// that points a name of its own at 127.0.0.1 may read whatever answers there under that name.
type hosts struct {
	allowed []string
}

func newHosts(allowed []string) *hosts {
	h := new(hosts)
	if own, err := os.Hostname(); err == nil {
		h.allowed = append(h.allowed, hostName(own))
	}
	for _, host := range allowed {
		h.allowed = append(h.allowed, hostName(host))
	}
	return h
}

// hostName returns a host in lower case, without its port and its final dot.
func hostName(host string) string {
	if name, _, err := net.SplitHostPort(host); err == nil {
		host = name
	}
	return strings.TrimSuffix(strings.ToLower(strings.Trim(host, "[]")), ".")
}

// check refuses a request that came to a loopback address under a name that anyone could register.
func (h *hosts) check(r *http.Request) error {
	local, _ := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr)
	name := hostName(r.Host)
	if local == nil || !local.IP.IsLoopback() || slices.Contains(h.allowed, name) || !registrable(name) {
		return nil
	}
	return apierr.New(http.StatusForbidden, "security_exception",
		"the embedded store does not answer to the host [%.255s], which a web page could have registered; "+
			"if it is yours, add it to [allowed_hosts] in the config file", name)
}

func registrable(name string) bool {
	if _, err := netip.ParseAddr(name); err == nil {
		return false
	}
	dot := strings.LastIndexByte(name, '.')
	return dot >= 0 && !slices.Contains([]string{".localhost", ".local", ".internal", ".test"}, name[dot:])
}
