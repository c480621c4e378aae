package search

import "fmt"

// Source says where values are preferably counted.
type Source string

// The sources.
const (
	// SourceAuto picks the cheapest plan.
	SourceAuto Source = "auto"
	// SourceLocal buckets in the proxy wherever it can.
	SourceLocal Source = "local"
	// SourceBackend leaves the counting to the backend wherever it can.
	SourceBackend Source = "backend"
)

// ParseSource returns the source of that name.
func ParseSource(name string) (Source, error) {
	switch source := Source(name); source {
	case SourceAuto, SourceLocal, SourceBackend:
		return source, nil
	}
	return "", fmt.Errorf("unknown source [%s]: expected auto, local or backend", name)
}
