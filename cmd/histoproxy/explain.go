package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path"
	"strings"

	"github.com/spf13/cobra"

	"github.com/histoproxy/histoproxy/internal/cli/config"
	"github.com/histoproxy/histoproxy/internal/rawjson"
	"github.com/histoproxy/histoproxy/internal/yamldoc"
	"github.com/histoproxy/histoproxy/rewrite"
)

func newExplainCommand() *cobra.Command {
	var headers, params []string
	cmd := &cobra.Command{
		Use:   "explain --config CONFIG INDEX REQUEST_FILE",
		Short: "Show what the rules make of a search",
		Long: `Print the rules that apply to a search, and the rewritten request. Nothing is sent.

INDEX is the target as a client would write it; INDEX/TYPE adds a 2.x mapping type.
REQUEST_FILE holds the body of the search, and - is standard input.`,
		Example: `  histoproxy explain --config histoproxy.yaml products search.json

  # As an old application would send it.
  histoproxy explain --config histoproxy.yaml shop-eu/order search.json \
    -H 'User-Agent: shop/1.4' --param search_type=count`,
		Args: cobra.ExactArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			file := settingSources(cmd).Path
			if file == "" {
				return errors.New("explain needs --config, the file with the rules")
			}
			cfg, err := config.Load(file)
			if err != nil {
				return err
			}
			req, err := searchToExplain(args[0], headers, params)
			if err != nil {
				return err
			}
			if req.Body, err = readSearchBody(args[1], cmd.InOrStdin(), cfg.Limits.MaxDepth); err != nil {
				return err
			}
			_, err = io.WriteString(cmd.OutOrStdout(), explanation(cfg.Rules, req))
			return err
		},
	}
	cmd.Flags().String("config", "", "YAML `file` with the rules (default $"+config.EnvVar("config")+")")
	cmd.Flags().StringArrayVarP(&headers, "header", "H", nil, "`header` of the request, as 'Name: value'; repeatable")
	cmd.Flags().StringArrayVar(&params, "param", nil, "URL `parameter` of the request, as name=value; repeatable")
	return cmd
}

func searchToExplain(target string, headers, params []string) (rewrite.Request, error) {
	req := rewrite.Request{Index: target, Header: http.Header{}, Params: url.Values{}}
	// The slash of a date-math name, <logs-{now/d}>, starts no type.
	if slash := strings.LastIndex(target, "/"); slash > strings.LastIndex(target, ">") {
		req.Index, req.Type = target[:slash], target[slash+1:]
	}
	for _, header := range headers {
		name, value, ok := strings.Cut(header, ":")
		if !ok {
			return req, errors.New("--header: expected 'Name: value'")
		}
		req.Header.Add(strings.TrimSpace(name), strings.TrimSpace(value))
	}
	for _, param := range params {
		name, value, _ := strings.Cut(param, "=")
		req.Params.Add(name, value)
	}
	return req, nil
}

func readSearchBody(file string, stdin io.Reader, maxDepth int) (body []byte, err error) {
	if file == "-" {
		file = "standard input"
		body, err = io.ReadAll(stdin)
	} else {
		body, err = os.ReadFile(file)
	}
	if err != nil {
		return nil, err
	}
	if body, err = yamldoc.Decode(body); err == nil {
		body, err = rawjson.Clean(body, maxDepth)
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s: %w", file, err)
	case len(body) > 0 && body[0] != '{':
		return nil, fmt.Errorf("%s: the body of a search must be a JSON object", file)
	}
	return body, nil
}

func explanation(rules *rewrite.Rules, req rewrite.Request) string {
	res, err := rules.Apply(req)
	text := "Rules: " + cmp.Or(strings.Join(res.Applied, ", "), "none") + "\n"
	switch {
	case err != nil:
		return text + "Answered with 400: " + err.Error() + "\n"
	case res.Pass:
		text += "Relayed untouched.\n"
	case !res.Changed:
		text += "The request is not changed.\n"
	}
	if res.Source != "" {
		text += "Source: " + res.Source + "\n"
	}
	if res.Mode != "" {
		text += "Mode: " + string(res.Mode) + "\n"
	}
	text += "\nPOST " + path.Join("/", res.Index, res.Type, "_search")
	if len(res.Params) > 0 {
		text += "?" + res.Params.Encode()
	}
	return text + "\n" + string(rawjson.Pretty([]byte(cmp.Or(string(res.Body), "{}"))))
}
