package search

// Item is one of several searches that the proxy sends to a target in one call.
type Item struct {
	// Preference picks the shards and their copies.
	Preference string
	// Body is a JSON object.
	Body string
	// NoRequestCache keeps the backend from looking the answer up, and from keeping it.
	NoRequestCache bool
}
