// Package cmd groups the commands for working on the project. They may know anything, and are not released.
package cmd
