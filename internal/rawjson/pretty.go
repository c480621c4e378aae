package rawjson

import "bytes"

// Pretty lays out valid JSON as Elasticsearch does for ?pretty, final newline included.
// Strings and numbers keep their spelling.
func Pretty(text []byte) []byte {
	out := make([]byte, 0, 2*len(text))
	depth := 0
	breakLine := func() {
		out = append(out, '\n')
		for range depth {
			out = append(out, "  "...)
		}
	}
	for i := 0; i < len(text); i++ {
		switch b := text[i]; b {
		case ' ', '\t', '\r', '\n':
		case '"':
			end := stringEnd(text, i)
			out = append(out, text[i:end]...)
			i = end - 1
		case '{', '[':
			out = append(out, b)
			if rest := bytes.TrimLeft(text[i+1:], " \t\r\n"); len(rest) > 0 && (rest[0] == '}' || rest[0] == ']') {
				out = append(out, ' ', rest[0])
				i = len(text) - len(rest)
				continue
			}
			depth++
			breakLine()
		case '}', ']':
			depth--
			breakLine()
			out = append(out, b)
		case ',':
			out = append(out, b)
			breakLine()
		case ':':
			out = append(out, " : "...)
		default:
			out = append(out, b)
		}
	}
	return append(out, '\n')
}

// stringEnd returns the position after the string that starts at start.
func stringEnd(text []byte, start int) int {
	for i := start + 1; i < len(text); i++ {
		switch text[i] {
		case '\\':
			i++
		case '"':
			return i + 1
		}
	}
	return len(text)
}
