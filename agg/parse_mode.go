package agg

// Mode is the arithmetic of a histogram that has an interval.
type Mode string

// The modes.
const (
	// Modern is floor((v-offset)/interval) in float64, as in Elasticsearch 5 and later.
	Modern Mode = "modern"
	// Legacy casts values to integers first, as in Elasticsearch 2.4.
	Legacy Mode = "legacy"
	// Exact is the formula of Modern in exact decimal arithmetic.
	Exact Mode = "exact"
)

// ParseMode returns the mode of that name.
func ParseMode(name string) (Mode, error) {
	switch mode := Mode(name); mode {
	case Modern, Legacy, Exact:
		return mode, nil
	}
	return "", illegal("unknown mode [%s]: expected modern, legacy or exact", name)
}
