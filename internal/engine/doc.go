// Package engine groups what decides and computes an answer: the plans, the slices of time, and the
// binnings. It knows a backend only as package search describes it, and nothing of routes or commands.
package engine
