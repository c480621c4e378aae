// Package plot computes the histogram of one field, or an overview of all, and draws it as text,
// SVG, JSON or CSV. It asks a server about an index, and counts the columns of a file with agg.
// It knows the options in the words of the command line, but nothing of flags or terminals.
//
//	ask    query.go, bins.go, filter.go, fields.go
//	count  index.go; file.go, file_source.go, median.go; and for both, fetch.go, groups.go, overview.go
//	draw   histogram.go, labels.go, labels_dates.go, numbers.go; text.go, svg.go, data.go
package plot
