package cluster

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"regexp"
	"strings"

	"github.com/histoproxy/histoproxy/internal/backend/api"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/search"
)

// pinnedPrefix starts an identity that was read off a point in time.
const pinnedPrefix = "pinned:"

// TargetIdentity returns a text that changes with the UUIDs of the scope's indices, and with their
// settings and aliases if the caller may see those. It asks in the way that gave the earlier one,
// so that a caller is not refused again and again. It is empty if there is no way.
func (c *Cluster) TargetIdentity(ctx context.Context, scope search.Scope, earlier string) (string, error) {
	target := search.Scope{Index: scope.Index, Params: scope.Params, Header: scope.Header}
	if !strings.HasPrefix(earlier, pinnedPrefix) {
		settings, err := c.Identity(ctx, target)
		if err != nil {
			return "", fmt.Errorf("asking for settings: %w", err)
		}
		if settings != "" {
			aliases, err := c.aliases(ctx, target)
			return settings + aliases, err
		}
	}

	// A caller who may only read can still open a point in time.
	pinned, release, err := c.Pin(ctx, target.OnOneCopy(pinnedPrefix))
	if unavailable(err) {
		return "", nil
	}
	if err != nil {
		return "", fmt.Errorf("opening a point in time: %w", err)
	}
	release()
	return identityOfPointInTime(pinned.Body.Get("pit").Get("id").Str), nil
}

// aliases returns a digest of those of the scope's indices, with their filters.
func (c *Cluster) aliases(ctx context.Context, scope search.Scope) (string, error) {
	answers, err := c.askEach(ctx, scope, "_alias", api.Call{Method: http.MethodGet, Params: targetParams(scope.Params)})
	if err != nil && !unavailable(err) {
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
	return fmt.Sprintf("%.16x", sha256.Sum256(fmt.Append(nil, sortedSet(aliases)))), nil
}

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
