// Package server groups what package proxy serves beside searches: async results, metrics, the
// explorer, and the requests of other systems. It may know every other folder of internal/.
package server
