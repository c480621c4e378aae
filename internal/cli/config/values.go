package config

import (
	"fmt"
	"log/slog"
	"math"
	"net"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/histoproxy/histoproxy/internal/backend/pool"
)

func parseListen(text string) (string, error) {
	_, port, err := net.SplitHostPort(text)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return "", fmt.Errorf("expected host:port, such as %s, found %q", DefaultListen, text)
	}
	return text, nil
}

func parseAdvertise(text string) (string, error) {
	if strings.HasPrefix(text, ":") || strings.HasSuffix(text, ":0") {
		return "", fmt.Errorf("clients cannot connect to %q: give a host and a port", text)
	}
	return parseListen(text)
}

func parseURLs(text string) ([]string, error) {
	urls := strings.Split(text, ",")
	// A comma in a password must not let a piece of it into an error.
	if strings.Contains(text, "@") {
		urls = []string{text}
	}
	for i := range urls {
		urls[i] = strings.TrimSpace(urls[i])
		if _, err := pool.ParseURL(urls[i]); err != nil {
			return nil, err
		}
	}
	return urls, nil
}

var hostName = regexp.MustCompile(`^[\w-]+(\.[\w-]+)*\.?$`)

func parseHosts(text string) ([]string, error) {
	hosts := strings.Split(text, ",")
	for i := range hosts {
		hosts[i] = strings.TrimSpace(hosts[i])
		if !hostName.MatchString(hosts[i]) {
			return nil, fmt.Errorf("expected a host name with no scheme, port or wildcard, found %q", hosts[i])
		}
	}
	return hosts, nil
}

func parseCount(text string) (int, error) {
	n, err := strconv.ParseInt(text, 10, 32)
	if err != nil || n < 1 {
		return 0, fmt.Errorf("expected a whole number from 1 to %d, in plain digits, found %q", math.MaxInt32, text)
	}
	return int(n), nil
}

var byteSize = regexp.MustCompile(`^(\d+(?:\.\d+)?) *(?:([kmgt])(?:i?b|i)?|b?)$`)

// parseBytes reads a number with an optional unit. As in Elasticsearch, 1gb is 1024mb.
func parseBytes(text string) (int64, error) {
	if parts := byteSize.FindStringSubmatch(strings.ToLower(text)); parts != nil {
		size, err := strconv.ParseFloat(parts[1], 64)
		if unit := parts[2]; unit != "" {
			size = math.Ldexp(size, 10*(1+strings.Index("kmgt", unit)))
		} else if strings.Contains(parts[1], ".") {
			size = 0
		}
		if err == nil && size >= 1 && size <= 1<<53 {
			return int64(size), nil
		}
	}
	return 0, fmt.Errorf("expected a size above zero, such as 1048576, 512MiB or 1.5GiB, found %q", text)
}

func parseDuration(text string) (time.Duration, error) {
	d, err := time.ParseDuration(strings.ReplaceAll(text, " ", ""))
	if err != nil || d <= 0 {
		return 0, fmt.Errorf("expected a time above zero with its unit, such as 500ms, 30s or 2m, found %q", text)
	}
	return d, nil
}

func parseLevel(text string) (level slog.Level, err error) {
	if level.UnmarshalText([]byte(text)) != nil {
		return 0, fmt.Errorf("expected debug, info, warn or error, found %q", text)
	}
	return level, nil
}

func parseLogFormat(text string) (string, error) {
	if text != "text" && text != "json" {
		return "", fmt.Errorf("expected text or json, found %q", text)
	}
	return text, nil
}
