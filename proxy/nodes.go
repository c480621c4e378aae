package proxy

import (
	"net"
	"net/http"
	"strings"

	"github.com/histoproxy/histoproxy/internal/backend/api"
	"github.com/histoproxy/histoproxy/internal/backend/pool"
	"github.com/histoproxy/histoproxy/internal/rawjson"
)

// nodes answers _nodes with the proxy's address in place of each node's, so that a client that
// sniffs does not go round it.
func (p *Proxy) nodes(x *exchange) error {
	in, err := p.readInput(x)
	if err != nil {
		return err
	}
	if in.obstacle != "" {
		return p.upstream.relay(x)
	}
	ask := api.Call{Method: http.MethodGet, Path: pool.RawPath(x.req.URL), Params: x.params}
	if p.embedded {
		ask = api.Call{Method: http.MethodGet, Path: "/"}
	}
	res, err := p.client.Do(x.req.Context(), x.caller(), ask)
	if err != nil {
		return err
	}
	info := rawjson.Members(string(res.Body))
	if p.embedded {
		info = loneNode(info)
	}
	if nodes := rawjson.Members(info.Get("nodes").Raw); len(nodes) > 0 {
		for i, node := range nodes {
			nodes[i].Raw = advertise(rawjson.Members(node.Raw), p.address(x.req)).String()
		}
		res.Body = info.With("nodes", nodes.String()).Append(nil)
	}
	x.reply(http.StatusOK, res.Header, res.Body)
	return nil
}

func advertise(node rawjson.Object, address string) rawjson.Object {
	if !node.Get("http").IsObject() {
		return node
	}
	listener := rawjson.Members(node.Get("http").Raw).
		With("bound_address", rawjson.Array(rawjson.Quote(address))).
		With("publish_address", rawjson.Quote(address))
	return node.With("http", listener.String())
}

// address is the host:port at which the sender of r can reach the proxy.
func (p *Proxy) address(r *http.Request) string {
	if p.advertise != "" {
		return p.advertise
	}
	if _, _, err := net.SplitHostPort(r.Host); err == nil {
		return r.Host
	}
	port := "80"
	if r.TLS != nil {
		port = "443"
	}
	return net.JoinHostPort(strings.Trim(r.Host, "[]"), port)
}

// loneNode describes the embedded store as a cluster of one, given its answer to GET /.
func loneNode(root rawjson.Object) rawjson.Object {
	node := rawjson.Object{
		{Name: "name", Raw: rawjson.Quote(root.Get("name").Str)},
		{Name: "version", Raw: rawjson.Quote(root.Get("version").Get("number").Str)},
		{Name: "roles", Raw: `["data","ingest","master"]`},
		{Name: "attributes", Raw: "{}"},
		{Name: "http", Raw: "{}"},
	}
	return rawjson.Object{
		{Name: "_nodes", Raw: `{"total":1,"successful":1,"failed":0}`},
		{Name: "cluster_name", Raw: rawjson.Quote(root.Get("cluster_name").Str)},
		{Name: "nodes", Raw: rawjson.Wrap("embedded", node.String())},
	}
}
