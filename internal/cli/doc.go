// Package cli groups what the commands use: the config file, a client, and the loading and plotting
// of files. It may know the engine and the backends, and nothing of what the proxy serves.
package cli
