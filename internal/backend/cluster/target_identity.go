package cluster

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"regexp"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/histoproxy/histoproxy/internal/backend/api"
	"github.com/histoproxy/histoproxy/internal/elastic/apierr"
	"github.com/histoproxy/histoproxy/internal/panics"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

// pinnedPrefix starts an identity that was read off a point in time.
const pinnedPrefix = "pinned:"

// TargetIdentity returns a text that changes with the UUIDs, settings and aliases of the scope's
// indices, and with the caller's privileges, as far as the caller may see those. What an earlier
// one lacks is not asked for again. It is empty if not even the UUIDs can be seen.
func (c *Cluster) TargetIdentity(ctx context.Context, scope search.Scope, earlier string) (string, error) {
	target := search.Scope{Index: scope.Index, Params: scope.Params, Header: scope.Header}
	indices := c.indicesIdentity
	if strings.HasPrefix(earlier, pinnedPrefix) {
		indices = c.pinnedIdentity
	}
	askers := []func(context.Context, search.Scope) (string, error){indices, c.aliasesIdentity, c.privilegesIdentity}

	had := strings.Split(earlier, "|")
	parts := make([]string, len(askers))
	var group errgroup.Group
	for i, ask := range askers {
		if len(had) == len(askers) && had[i] == "" {
			continue
		}
		group.Go(panics.Contain(func() (err error) {
			parts[i], err = ask(ctx, target)
			return err
		}))
	}
	if err := group.Wait(); err != nil || parts[0] == "" {
		return "", err
	}
	return strings.Join(parts, "|"), nil
}

func (c *Cluster) indicesIdentity(ctx context.Context, scope search.Scope) (string, error) {
	settings, err := c.Identity(ctx, scope)
	if err != nil {
		return "", fmt.Errorf("asking for settings: %w", err)
	}
	if settings == "" {
		return c.pinnedIdentity(ctx, scope)
	}
	return settings, nil
}

// pinnedIdentity is for a caller who may only read, and so may open a point in time.
func (c *Cluster) pinnedIdentity(ctx context.Context, scope search.Scope) (string, error) {
	pinned, release, err := c.Pin(ctx, scope.OnOneCopy(pinnedPrefix))
	if unavailable(err) {
		return "", nil
	}
	if err != nil {
		return "", fmt.Errorf("opening a point in time: %w", err)
	}
	release()
	return identityOfPointInTime(pinned.Body.Get("pit").Get("id").Str), nil
}

func (c *Cluster) aliasesIdentity(ctx context.Context, scope search.Scope) (string, error) {
	call := api.Call{Method: http.MethodGet, Params: targetParams(scope.Params)}
	answers, err := c.askEach(ctx, scope, "_alias", call)
	if unavailable(err) {
		return "", nil
	}
	if err != nil {
		return "", fmt.Errorf("asking for aliases: %w", err)
	}

	var aliases []string
	for _, answer := range answers {
		for _, index := range rawjson.Members(answer) {
			for _, alias := range rawjson.Members(index.Value().Get("aliases").Raw) {
				aliases = append(aliases, index.Name+alias.Name+alias.Raw)
			}
		}
	}
	return digestOf(fmt.Append(nil, sortedSet(aliases))), nil
}

// privilegesIdentity covers the queries and fields of the caller's roles. OpenSearch does not tell those.
func (c *Cluster) privilegesIdentity(ctx context.Context, scope search.Scope) (string, error) {
	if elastic, _ := c.client.Elastic(); !elastic || scope.Header.Get("Authorization") == "" {
		return "", nil
	}
	res, err := c.client.Do(ctx, scope.Header, api.Call{Method: http.MethodGet, Path: "/_security/user/_privileges"})
	// Elasticsearch 7 answers 500 if security is off.
	if unavailable(err) || apierr.Refused(err, http.StatusInternalServerError) {
		return "", nil
	}
	if err != nil {
		return "", fmt.Errorf("asking for privileges: %w", err)
	}
	return digestOf(res.Body), nil
}

func digestOf(text []byte) string { return fmt.Sprintf("%.16x", sha256.Sum256(text)) }

// writtenUUID matches a UUID as the servers serialise one: its length, 22, and then its text.
var writtenUUID = regexp.MustCompile(`\x16[\w-]{22}`)

// identityOfPointInTime returns the UUIDs in its id, which are those of its indices and nodes. It
// is empty if a server writes its ids otherwise.
func identityOfPointInTime(id string) string {
	decoded, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(id, "="))
	uuids := sortedSet(writtenUUID.FindAllString(string(decoded), -1))
	if err != nil || len(uuids) == 0 {
		return ""
	}
	return pinnedPrefix + strings.Join(uuids, "")
}
