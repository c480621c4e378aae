// Package testkit groups what only tests and the benchmark use: real servers, recorded cases, and the
// runner of the examples in the docs. It may know anything, and the product never imports it.
package testkit
