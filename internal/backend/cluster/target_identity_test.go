package cluster

import (
	"encoding/base64"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAPointInTimeIsKnownByItsIndicesAndNotByItsNumber(t *testing.T) {
	// As Elasticsearch 8.19 writes it: the index, its node, the context's number and the node's session.
	identity := func(uuid, number string) string {
		id := "\xf0\xce\x9b\x04\x01\x04logs\x16" + uuid + "\x00\x01\x169Wu1ROlLRT-hu5TY7zLIlg\x00\x01" +
			"\x00\x00\x00\x00\x00\x00\x00" + number + "\x16oAMFKF4IQp-v4sr8IZLXiQ\x00\x00"
		return identityOfPointInTime(base64.URLEncoding.EncodeToString([]byte(id)))
	}
	first := identity("2BWetNSTRhK9nWKxQqFHRA", "\x01")
	assert.Equal(t, first, identity("2BWetNSTRhK9nWKxQqFHRA", "\x16"))
	assert.NotEqual(t, first, identity("3BWetNSTRhK9nWKxQqFHRA", "\x01"))
	assert.Empty(t, identityOfPointInTime("an id of another kind"))
}
