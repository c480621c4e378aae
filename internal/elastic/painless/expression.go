package painless

import (
	"errors"
	"fmt"
	"math"
)

var errNull = errors.New("it computes with a value that is null")

// kind is what is known of an expression's Java type.
type kind uint8

const (
	boolean kind = iota
	integer
	double
	// otherNumber is a long, or a number whose type depends on the branch taken. Its value is exact,
	// but only arithmetic with a double is known to be that of doubles.
	otherNumber
	null
)

func (k kind) isNumber() bool { return k != boolean && k != null }

// expression is a compiled part of a script. Booleans are the numbers 0 and 1.
type expression struct {
	kind kind
	eval func(*run) Value
	// dynamic says that the type is def, the only one that can stand beside null.
	dynamic bool
}

// mixesNull reports whether one expression is null and the other can never be, which Painless does not compile.
func mixesNull(a, b expression) bool {
	return a.kind == null && !b.dynamic || b.kind == null && !a.dynamic
}

// number evaluates an expression that must not be null.
func (e expression) number(r *run) float64 {
	v := e.eval(r)
	if v.Null {
		r.fail(errNull)
	}
	return v.Number
}

func (e expression) holds(r *run) bool { return e.eval(r).Number != 0 }

func numeric(k kind, eval func(*run) float64) expression {
	return expression{kind: k, eval: func(r *run) Value { return Value{Number: eval(r)} }}
}

func condition(eval func(*run) bool) expression {
	return numeric(boolean, func(r *run) float64 {
		if eval(r) {
			return 1
		}
		return 0
	})
}

func constant(k kind, number float64) expression {
	v := Value{Number: number, Null: k == null}
	return expression{kind: k, eval: func(*run) Value { return v }}
}

func binary(operator string, a, b expression) (expression, error) {
	bothNumbers := a.kind.isNumber() && b.kind.isNumber()
	bothBooleans := a.kind == boolean && b.kind == boolean
	switch operator {
	case "&&", "||":
		if bothBooleans {
			// The right side runs only if the left has not decided.
			decides := operator == "||"
			return condition(func(r *run) bool {
				if a.holds(r) == decides {
					return decides
				}
				return b.holds(r)
			}), nil
		}
	case "==", "!=":
		if bothBooleans || a.kind != boolean && b.kind != boolean && !mixesNull(a, b) {
			return condition(func(r *run) bool { return (a.eval(r) == b.eval(r)) == (operator == "==") }), nil
		}
	case "<", "<=", ">", ">=":
		if bothNumbers {
			return condition(func(r *run) bool { return compare(operator, a.number(r), b.number(r)) }), nil
		}
	default:
		if bothNumbers && (a.kind == double || b.kind == double) {
			result := numeric(double, func(r *run) float64 { return onDoubles(operator, a.number(r), b.number(r)) })
			result.dynamic = a.dynamic || b.dynamic
			return result, nil
		}
		if a.kind == integer && b.kind == integer {
			return numeric(integer, func(r *run) float64 { return r.onIntegers(operator, a.number(r), b.number(r)) }), nil
		}
	}
	return expression{}, fmt.Errorf("it applies [%s] to values of these types", operator)
}

func compare(operator string, a, b float64) bool {
	switch operator {
	case "<":
		return a < b
	case "<=":
		return a <= b
	case ">":
		return a > b
	}
	return a >= b
}

func onDoubles(operator string, a, b float64) float64 {
	switch operator {
	case "+":
		return a + b
	case "-":
		return a - b
	case "*":
		return a * b
	case "/":
		return a / b
	}
	return math.Mod(a, b)
}

// onIntegers computes with Java's int, which wraps around as int32 does.
func (r *run) onIntegers(operator string, left, right float64) float64 {
	a, b := int32(left), int32(right)
	switch {
	case operator == "+":
		return float64(a + b)
	case operator == "-":
		return float64(a - b)
	case operator == "*":
		return float64(a * b)
	case b == 0:
		r.fail(errors.New("it divides an integer by zero"))
		return 0
	case operator == "/":
		return float64(a / b)
	}
	return float64(a % b)
}

func unary(operator string, a expression) (expression, error) {
	switch {
	case operator == "!" && a.kind == boolean:
		return condition(func(r *run) bool { return !a.holds(r) }), nil
	case operator == "-" && a.kind == double:
		return numeric(double, func(r *run) float64 { return -a.number(r) }), nil
	case operator == "-" && a.kind == integer:
		return numeric(integer, func(r *run) float64 { return float64(-int32(a.number(r))) }), nil
	}
	return expression{}, fmt.Errorf("it applies [%s] to a value of this type", operator)
}

// choose is the operator ?:, and the statement if.
func choose(test, yes, no expression) (expression, error) {
	if test.kind != boolean || (yes.kind == boolean) != (no.kind == boolean) {
		return expression{}, errors.New("it has a condition with values of these types")
	}
	k := yes.kind
	if no.kind != k {
		k = otherNumber
	}
	return expression{kind: k, eval: func(r *run) Value {
		if test.holds(r) {
			return yes.eval(r)
		}
		return no.eval(r)
	}}, nil
}
