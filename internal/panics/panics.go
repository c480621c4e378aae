// Package panics keeps a panic in one request's goroutine from ending the process.
// net/http only recovers in the goroutine of the handler itself.
package panics

import "fmt"

// Contain returns work with a panic turned into its error.
func Contain(work func() error) func() error {
	return func() (err error) {
		defer func() {
			if cause := recover(); cause != nil {
				err = fmt.Errorf("histoproxy failed, which is a bug: %v", cause)
			}
		}()
		return work()
	}
}
