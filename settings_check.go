package invite

import (
	"cmp"
	"errors"
	"regexp"
	"strings"
	"time"

	"github.com/caddyserver/caddy/v2"

	"github.com/caddy-invite/caddy-invite/internal/org"
)

// optionError is a mistake in one option. The Caddyfile adapter finds its line by the option's name.
type optionError struct {
	option string
	err    error
}

// urlDetail is the parts of a URL that can hold a secret. An option's name may include a URL.
var urlDetail = regexp.MustCompile(`(://)(?:[^/\s]*@)?([^/?\s]*)\S*`)

func (e *optionError) Error() string {
	return urlDetail.ReplaceAllString(e.option, "$1$2") + ": " + strings.TrimSuffix(e.err.Error(), ".")
}

func (e *optionError) Unwrap() error { return e.err }

// checker keeps the first mistake. The same checks run when a Caddyfile is adapted, to name the line,
// and when the JSON is loaded.
type checker struct {
	adapting bool // the environment and files may differ at load, so leave them alone
	err      error
}

func (c *checker) check(option string, err error) {
	if err != nil && c.err == nil {
		c.err = &optionError{option: option, err: err}
	}
}

func (c *checker) require(option string, ok bool, remedy string) {
	if !ok {
		c.check(option, errors.New(remedy))
	}
}

var placeholder = regexp.MustCompile(`\{(env|file)\.[^{}]+\}`)

// expand fills in {env.…} and {file.…}. While adapting, such a value counts as standIn.
func (c *checker) expand(option, value, standIn string) string {
	if c.adapting && placeholder.MatchString(value) {
		return standIn
	}
	return placeholder.ReplaceAllStringFunc(value, func(found string) string {
		filled := strings.TrimSpace(caddy.NewReplacer().ReplaceAll(found, ""))
		c.require(option, filled != "", found+" is empty or missing; set it where Caddy runs")
		return filled
	})
}

func (c *checker) expandAll(option string, values []string, standIn string) []string {
	expanded := make([]string, len(values))
	for i, value := range values {
		expanded[i] = c.expand(option, value, standIn)
	}
	return expanded
}

func (c *checker) duration(option string, given caddy.Duration, usual time.Duration) time.Duration {
	d := cmp.Or(time.Duration(given), usual)
	c.require(option, d >= time.Second, "must be a second or more, such as 12h or 7d")
	return d
}

func (c *checker) origin(option, value string) string {
	origin, err := org.ParseOrigin(c.expand(option, value, "https://example.com"))
	c.check(option, err)
	return origin
}
