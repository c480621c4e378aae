// Writejsonl prints the sample as JSON Lines, for the container image.
package main

import (
	"log"
	"os"

	"github.com/histoproxy/histoproxy/internal/backend/sample"
)

func main() {
	if err := sample.WriteJSONL(os.Stdout); err != nil {
		log.Fatal(err)
	}
}
