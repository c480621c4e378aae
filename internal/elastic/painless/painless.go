// Package painless evaluates the small part of Elasticsearch's script language that pipeline
// aggregations mostly use, with Java's results to the bit. It knows nothing of aggregations.
//
// A script is one expression, with or without "return", or an "if" around such scripts. It has numbers,
// true, false and null; params.name; + - * / %, comparisons, ! && || and ?:; the functions of Math whose
// results Java defines exactly; and, over a window, values.length and the MovingFunctions.
// Anything else fails to compile, so that a script is never given a meaning that a server would not.
package painless

import "errors"

// maxSourceBytes bounds the work of compiling and running a script.
const maxSourceBytes = 2048

// Environment is what a script can refer to.
type Environment struct {
	// Variables names the params that change from run to run. Each is a double or null.
	Variables []string
	// Constants holds the other params, as JSON text.
	Constants map[string]string
	// Window says that there is an array of doubles named values.
	Window bool
}

// Value is a number, or null.
type Value struct {
	Number float64
	Null   bool
}

// Input is what one run of a script sees.
type Input struct {
	// Variables has a value for each of the environment's.
	Variables []Value
	// Window holds finite numbers.
	Window []float64
}

// Condition is a script that gives true or false.
type Condition struct{ root expression }

// Formula is a script that gives a number or null.
type Formula struct{ root expression }

// CompileCondition fails if the script is not one that this package evaluates.
func CompileCondition(source string, env Environment) (Condition, error) {
	root, err := compile(source, env)
	if err == nil && root.kind != boolean {
		err = errors.New("it does not always give true or false")
	}
	return Condition{root}, err
}

// CompileFormula fails if the script is not one that this package evaluates.
func CompileFormula(source string, env Environment) (Formula, error) {
	root, err := compile(source, env)
	if err == nil && !root.kind.isNumber() {
		err = errors.New("it gives no number")
	}
	return Formula{root}, err
}

// Run fails where a server's script would throw an exception.
func (c Condition) Run(in Input) (bool, error) {
	r := run{Input: in}
	holds := c.root.holds(&r)
	return holds, r.err
}

// Run fails where a server's script would throw an exception.
func (f Formula) Run(in Input) (Value, error) {
	r := run{Input: in}
	v := f.root.eval(&r)
	return v, r.err
}

// run is one evaluation. After an error its values mean nothing.
type run struct {
	Input
	err error
}

func (r *run) fail(err error) {
	if r.err == nil {
		r.err = err
	}
}
