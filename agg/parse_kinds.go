package agg

import "github.com/histoproxy/histoproxy/internal/elastic/options"

// shape is what an aggregation's result looks like.
type shape uint8

const (
	unknownShape shape = iota
	oneValue
	manyValues
	oneBucket
	manyBuckets
)

// kind is what is known of a type of aggregation.
type kind struct {
	shape shape
	// source says that it reads a field, which it can inherit and pass on.
	source sourceUse
	// parse is nil for a type that only a cluster evaluates.
	parse func(*node, *options.Reader) aggregation
}

// aggregation is the parsed options of a type that is evaluated here. It is also
// either collectable or a pipeline.
type aggregation interface {
	// bind is called once the node's source has its type.
	bind(n *node) error
}

var kinds = map[string]kind{
	"histogram": {manyBuckets, numbers, parseHistogram},
	"range":     {manyBuckets, numbers, parseRanges},
	"terms":     {manyBuckets, anyValues, parseTerms},
	"filters":   {manyBuckets, noSource, parseFilters},
	"filter":    {oneBucket, noSource, parseFilter},
	"missing":   {oneBucket, anyValues, parseMissing},

	"avg":            {oneValue, numbers, parseMetric},
	"min":            {oneValue, numbers, parseMetric},
	"max":            {oneValue, numbers, parseMetric},
	"sum":            {oneValue, numbers, parseMetric},
	"value_count":    {oneValue, anyValues, parseMetric},
	"stats":          {manyValues, numbers, parseMetric},
	"extended_stats": {manyValues, numbers, parseMetric},
	"cardinality":    {oneValue, anyValues, parseCardinality},
	"percentiles":    {manyValues, numbers, parsePercentiles},

	"cumulative_sum": {oneValue, noSource, parseCumulativeSum},
	"derivative":     {oneValue, noSource, parseDerivative},
	"bucket_sort":    {unknownShape, noSource, parseBucketSort},
	"avg_bucket":     {oneValue, noSource, parseBucketMetric},
	"min_bucket":     {oneValue, noSource, parseBucketMetric},
	"max_bucket":     {oneValue, noSource, parseBucketMetric},
	"sum_bucket":     {oneValue, noSource, parseBucketMetric},
	"stats_bucket":   {manyValues, noSource, parseBucketMetric},

	"percentile_ranks":          {manyValues, numbers, nil},
	"median_absolute_deviation": {oneValue, numbers, nil},
	"date_histogram":            {manyBuckets, numbers, nil},
	"date_range":                {manyBuckets, numbers, nil},
	"auto_date_histogram":       {manyBuckets, numbers, nil},
	"global":                    {oneBucket, noSource, nil},
	"nested":                    {oneBucket, noSource, nil},
	"reverse_nested":            {oneBucket, noSource, nil},
	"children":                  {oneBucket, noSource, nil},
	"parent":                    {oneBucket, noSource, nil},
	"sampler":                   {oneBucket, noSource, nil},
	"diversified_sampler":       {oneBucket, noSource, nil},
	"random_sampler":            {oneBucket, noSource, nil},
}
