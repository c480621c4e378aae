package painless

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var (
	// tokenPattern also keeps ++ and -- whole, so that they are not read as two signs.
	tokenPattern = regexp.MustCompile(
		`[0-9][0-9.]*(?:[eE][+-])?\w*|\w+|'[^'\\]*'|"[^"\\]*"|[<>=!]=|&&|\|\||\+\+|--|[^ \t\r\n]`)
	integerPattern = regexp.MustCompile(`^(0|[1-9][0-9]*)[lL]?$`)
	doublePattern  = regexp.MustCompile(`^(0|[1-9][0-9]*)(\.[0-9]+)?([eE][+-]?[0-9]+)?[dD]?$`)
)

// operators lists the binary operators, from those that bind least.
var operators = [][]string{{"||"}, {"&&"}, {"==", "!="}, {"<", "<=", ">", ">="}, {"+", "-"}, {"*", "/", "%"}}

// parser compiles by recursive descent. After an error it has no more tokens, and its results mean nothing.
type parser struct {
	env    Environment
	tokens []string
	err    error
}

func compile(source string, env Environment) (expression, error) {
	if len(source) > maxSourceBytes {
		return expression{}, fmt.Errorf("it is longer than %d bytes", maxSourceBytes)
	}
	p := &parser{env: env, tokens: tokenPattern.FindAllString(source, -1)}
	root := p.statement()
	p.expect("")
	return root, p.err
}

// checked keeps the error of a step, and passes on its expression.
func (p *parser) checked(e expression, err error) expression {
	if err != nil && p.err == nil {
		p.err, p.tokens = err, nil
	}
	return e
}

func (p *parser) unexpected(token string) expression {
	if token == "" {
		return p.checked(expression{}, errors.New("it ends too soon"))
	}
	return p.checked(expression{}, fmt.Errorf("it has [%s]", token))
}

// next takes a token, which is empty at the end.
func (p *parser) next() string {
	if len(p.tokens) == 0 {
		return ""
	}
	token := p.tokens[0]
	p.tokens = p.tokens[1:]
	return token
}

func (p *parser) sees(tokens ...string) bool {
	return len(p.tokens) > 0 && slices.Contains(tokens, p.tokens[0])
}

func (p *parser) accept(token string) bool {
	found := p.sees(token)
	if found {
		p.next()
	}
	return found
}

func (p *parser) expect(want string) {
	if token := p.next(); token != want {
		p.unexpected(token)
	}
}

func (p *parser) statement() expression {
	if !p.accept("if") {
		p.accept("return")
		value := p.expression()
		p.accept(";")
		return value
	}

	p.expect("(")
	test := p.expression()
	p.expect(")")
	yes := p.block()

	// A script that ends without a value gives null, or zero where its result is a plain double.
	no := constant(null, 0)
	if p.env.Window {
		no = constant(double, 0)
	}
	switch {
	case !p.accept("else"):
	case p.sees("if"):
		no = p.statement()
	default:
		no = p.block()
	}
	return p.checked(choose(test, yes, no))
}

func (p *parser) block() expression {
	p.expect("{")
	value := p.statement()
	p.expect("}")
	return value
}

func (p *parser) expression() expression {
	test := p.operation(0)
	if !p.accept("?") {
		return test
	}
	yes := p.expression()
	p.expect(":")
	no := p.expression()
	if mixesNull(yes, no) {
		return p.unexpected("null")
	}
	return p.checked(choose(test, yes, no))
}

func (p *parser) operation(level int) expression {
	if level == len(operators) {
		return p.operand()
	}
	left := p.operation(level + 1)
	for p.sees(operators[level]...) {
		operator := p.next()
		left = p.checked(binary(operator, left, p.operation(level+1)))
	}
	return left
}

func (p *parser) operand() expression {
	switch token := p.next(); token {
	case "!", "-":
		return p.checked(unary(token, p.operand()))
	case "(":
		inner := p.expression()
		p.expect(")")
		return inner
	case "params":
		return p.param()
	case "values":
		return p.windowLength()
	case "Math", "Double", "MovingFunctions":
		p.expect(".")
		return p.member(token + "." + p.next())
	default:
		return p.literal(token)
	}
}

func (p *parser) literal(token string) expression {
	switch token {
	case "true":
		return constant(boolean, 1)
	case "false":
		return constant(boolean, 0)
	case "null":
		return constant(null, 0)
	}

	digits := strings.TrimRight(token, "lLdD")
	v, err := strconv.ParseFloat(digits, 64)
	isWhole := integerPattern.MatchString(token)
	switch {
	case err != nil:
	case isWhole && digits == token && v <= math.MaxInt32:
		return constant(integer, v)
	case isWhole && digits != token && v < 1<<53:
		return constant(otherNumber, v)
	case !isWhole && doublePattern.MatchString(token):
		return constant(double, v)
	}
	return p.unexpected(token)
}

func (p *parser) param() expression {
	var name string
	if p.accept("[") {
		quoted := p.next()
		if len(quoted) < len(`''`) || !strings.ContainsAny(quoted[:1], `'"`) {
			return p.unexpected(quoted)
		}
		name = quoted[1 : len(quoted)-1]
		p.expect("]")
	} else {
		p.expect(".")
		// Of a map, Painless reads this one as a call of isEmpty.
		name = p.next()
		if name == "empty" {
			return p.unexpected(name)
		}
	}

	if at := slices.Index(p.env.Variables, name); at >= 0 {
		return expression{kind: double, dynamic: true, eval: func(r *run) Value { return r.Variables[at] }}
	}
	text, given := p.env.Constants[name]
	if !given {
		return p.checked(expression{}, fmt.Errorf("it reads [params.%s], which is not given", name))
	}
	return p.jsonConstant(text)
}

// jsonConstant gives a JSON value the type that a server's parser does.
func (p *parser) jsonConstant(text string) expression {
	digits, negative := strings.CutPrefix(text, "-")
	if whole, err := strconv.ParseInt(text, 10, 64); err == nil && whole > -1<<53 && whole < 1<<53 {
		if whole == int64(int32(whole)) {
			return constant(integer, float64(whole))
		}
		return constant(otherNumber, float64(whole))
	}
	if negative {
		return p.checked(unary("-", p.literal(digits)))
	}
	return p.literal(text)
}

func (p *parser) expectWindow() {
	if !p.env.Window {
		p.unexpected("values")
	}
}

func (p *parser) windowLength() expression {
	p.expectWindow()
	p.expect(".")
	p.expect("length")
	return numeric(integer, func(r *run) float64 { return float64(len(r.Window)) })
}

// member reads a constant of a class, or a call of one of its functions.
func (p *parser) member(name string) expression {
	if name == "Double.NaN" {
		return constant(double, math.NaN())
	}
	f, known := functions[name]
	if !known {
		return p.unexpected(name)
	}

	p.expect("(")
	takesWindow := strings.HasPrefix(name, "MovingFunctions.")
	if takesWindow {
		p.expectWindow()
		p.expect("values")
	}
	arguments := make([]expression, len(f.takes))
	for i, want := range f.takes {
		if i > 0 || takesWindow {
			p.expect(",")
		}
		arguments[i] = p.expression()
		if have := arguments[i].kind; have != want && (want != double || !have.isNumber()) {
			return p.checked(expression{}, fmt.Errorf("it calls [%s] with values of these types", name))
		}
	}
	p.expect(")")

	return numeric(f.gives, func(r *run) float64 {
		numbers := make([]float64, len(arguments))
		for i, argument := range arguments {
			numbers[i] = argument.number(r)
		}
		return f.call(r, numbers)
	})
}
