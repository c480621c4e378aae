package doctest

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"

	"github.com/spf13/pflag"
	"mvdan.cc/sh/v3/interp"
)

// curl does what curl does, for the flags that the manual uses. It calls only the shell's server.
func (s *Shell) curl(ctx context.Context, args []string) error {
	flags := pflag.NewFlagSet("curl", pflag.ContinueOnError)
	flags.BoolP("silent", "s", false, "")
	include := flags.BoolP("include", "i", false, "")
	method := flags.StringP("request", "X", "", "")
	headers := flags.StringArrayP("header", "H", nil, "")
	data := flags.StringP("data", "d", "", "")
	binary := flags.String("data-binary", "", "")
	if err := flags.Parse(args); err != nil {
		return err
	}
	address, path, _ := strings.Cut(strings.TrimPrefix(flags.Arg(0), "http://"), "/")
	if flags.NArg() != 1 || !addressPattern.MatchString(address) || strings.ContainsAny(path, " []{}") {
		return fmt.Errorf("want one URL on localhost:9280, without spaces, brackets or braces; got %q", flags.Args())
	}

	stdio := interp.HandlerCtx(ctx)
	body, err := readData(cmp.Or(*data, *binary), stdio.Stdin)
	if err != nil {
		return err
	}
	if strings.HasPrefix(*data, "@") {
		body = strings.NewReplacer("\r", "", "\n", "").Replace(body)
	}
	header := http.Header{}
	for _, line := range *headers {
		name, value, _ := strings.Cut(line, ":")
		header.Add(name, strings.TrimSpace(value))
	}
	if body != "" {
		*method = cmp.Or(*method, http.MethodPost)
		header.Set("Content-Type", cmp.Or(header.Get("Content-Type"), "application/x-www-form-urlencoded"))
	}
	req, err := http.NewRequestWithContext(ctx, *method, "http://"+s.Address+"/"+path, strings.NewReader(body))
	if err != nil {
		return err
	}
	req.Header = header
	return fetch(req, *include, stdio.Stdout)
}

// readData returns the value of -d or --data-binary, where @ names a file and @- standard input.
func readData(value string, stdin io.Reader) (string, error) {
	name, isFile := strings.CutPrefix(value, "@")
	if !isFile {
		return value, nil
	}
	if name == "-" {
		content, err := io.ReadAll(stdin)
		return string(content), err
	}
	content, err := os.ReadFile(name)
	return string(content), err
}

func fetch(req *http.Request, withHeaders bool, out io.Writer) error {
	res, err := (&http.Transport{DisableCompression: true, DisableKeepAlives: true}).RoundTrip(req)
	if err != nil {
		return err
	}
	defer res.Body.Close()
	if withHeaders {
		var head strings.Builder
		if err := res.Header.Write(&head); err != nil {
			return err
		}
		fmt.Fprintf(out, "%s %s\r\n%s\r\n", res.Proto, res.Status, &head)
	}
	_, err = io.Copy(out, res.Body)
	return err
}
