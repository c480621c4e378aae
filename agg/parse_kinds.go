package agg

import (
	"github.com/histoproxy/histoproxy/internal/elastic/dsl"
	"github.com/histoproxy/histoproxy/internal/elastic/options"
)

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
	dsl.Histogram:     {manyBuckets, parseHistogram},
	dsl.DateHistogram: {manyBuckets, parseDateHistogram},
	"range":           {manyBuckets, parseRanges},
	"terms":           {manyBuckets, parseTerms},
	"filters":         {manyBuckets, parseFilters},
	"filter":          {oneBucket, parseFilter},
	"global":          {oneBucket, parseGlobal},
	"missing":         {oneBucket, parseMissing},

	"avg":            {oneValue, parseMetric},
	"min":            {oneValue, parseMetric},
	"max":            {oneValue, parseMetric},
	"sum":            {oneValue, parseMetric},
	"value_count":    {oneValue, parseMetric},
	"stats":          {manyValues, parseMetric},
	"extended_stats": {manyValues, parseExtendedStats},
	"cardinality":    {oneValue, parseCardinality},
	"percentiles":    {manyValues, parsePercentiles},

	"cumulative_sum":  {oneValue, parseCumulativeSum},
	"derivative":      {oneValue, parseDerivative},
	"serial_diff":     {oneValue, parseSerialDiff},
	"moving_fn":       {oneValue, parseMovingFunction},
	"bucket_script":   {oneValue, parseBucketScript},
	"bucket_selector": {unknownShape, parseBucketSelector},
	"bucket_sort":     {unknownShape, parseBucketSort},

	"avg_bucket":            {oneValue, parseSibling(bucketValue("avg"))},
	"sum_bucket":            {oneValue, parseSibling(bucketValue("sum"))},
	"min_bucket":            {oneValue, parseSibling(bucketExtreme("min"))},
	"max_bucket":            {oneValue, parseSibling(bucketExtreme("max"))},
	"stats_bucket":          {manyValues, parseSibling(bucketStats)},
	"extended_stats_bucket": {manyValues, parseExtendedStatsBucket},
	"percentiles_bucket":    {manyValues, parsePercentilesBucket},

	"percentile_ranks":          {manyValues, nil},
	"median_absolute_deviation": {oneValue, nil},
	"date_range":                {manyBuckets, nil},
	"auto_date_histogram":       {manyBuckets, nil},
	"nested":                    {oneBucket, nil},
	"reverse_nested":            {oneBucket, nil},
	"children":                  {oneBucket, nil},
	"parent":                    {oneBucket, nil},
	"sampler":                   {oneBucket, nil},
	"diversified_sampler":       {oneBucket, nil},
	"random_sampler":            {oneBucket, nil},
}
