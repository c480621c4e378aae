//go:build integration

// Goclient drives go-elasticsearch for the integration tests, as testdata/clients/README.md says. It is a
// program of its own because the typed API takes minutes to compile, which other tests need not wait for.
package main

import (
	"context"
	"encoding/json"
	"fmt"
	"log"
	"os"
)

type job struct {
	Mappings json.RawMessage
	Docs     []json.RawMessage
	Forms    json.RawMessage
	Targets  []target
}

type target struct {
	URL, Index string
	Features   []string
}

// seen is what a client saw at a target, by the names that the tests know.
type seen map[string]any

// must ends the program at the first failure, which the test then shows.
func must[T any](value T, err error) T {
	if err != nil {
		log.Panic(err)
	}
	return value
}

// The arguments are "plain" or "typed", and the job.
func main() {
	drive := map[string]func(context.Context, job, target) seen{"plain": drivePlain, "typed": driveTyped}[os.Args[1]]

	var work job
	if err := json.Unmarshal([]byte(os.Args[2]), &work); err != nil {
		log.Fatal(err)
	}
	for _, at := range work.Targets {
		fmt.Println(string(must(json.Marshal(drive(context.Background(), work, at)))))
	}
}
