// Package elastic groups Elasticsearch's formats: errors, HTTP conventions, the query language, dates,
// numbers and scripts. It opens no connection and no file, and knows neither backends nor plans.
package elastic
