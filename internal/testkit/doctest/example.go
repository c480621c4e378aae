// Package doctest runs the examples of the manual, with nothing but Go.
//
// An example is a line that begins with "$ " in a console block, continued as a shell would, and
// followed by its output. A page's examples run in order, in one empty folder, against one server.
// They may use the shell's syntax and builtins, curl, histoproxy, cat and head. A file of the
// repository can be named by its path from the root, and "cat FILE" of a file that does not
// exist creates it with the output shown.
package doctest

import (
	"fmt"
	"strings"

	"mvdan.cc/sh/v3/syntax"
)

// Example is a command and the output that a page shows for it.
type Example struct {
	// Line is where the command begins, counted from 1.
	Line    int
	Command string
	Output  string
}

// Examples returns the examples of a Markdown page.
func Examples(page string) ([]Example, error) {
	var examples []Example
	var current *Example
	inBlock, indent := false, ""
	for i, line := range strings.Split(strings.ReplaceAll(page, "\r\n", "\n"), "\n") {
		fence := strings.TrimSpace(line)
		if !inBlock {
			inBlock, indent, current = fence == "```console", strings.TrimSuffix(line, "```console"), nil
			continue
		}
		line = strings.TrimPrefix(line, indent)
		switch command, isCommand := strings.CutPrefix(line, "$ "); {
		case fence == "```":
			inBlock = false
		case current != nil && current.Output == "" && isUnfinished(current.Command):
			current.Command += line + "\n"
		case isCommand:
			examples = append(examples, Example{Line: i + 1, Command: command + "\n"})
			current = &examples[len(examples)-1]
		case current == nil:
			return nil, fmt.Errorf(`line %d: a console block must begin with "$ "`, i+1)
		default:
			current.Output += line + "\n"
		}
	}
	return examples, nil
}

func isUnfinished(command string) bool {
	parse := func(text string) error {
		_, err := syntax.NewParser().Parse(strings.NewReader(text), "")
		return err
	}
	// Only an open here-document, which the parser lets pass, can take a stray parenthesis.
	return syntax.IsIncomplete(parse(command)) || strings.HasSuffix(command, "\\\n") || parse(command+")\n") == nil
}
