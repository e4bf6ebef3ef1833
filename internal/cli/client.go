package cli

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/api"
	"github.com/caddy-invite/caddy-invite/internal/text"
	"github.com/caddy-invite/caddy-invite/internal/web"
)

// client follows no redirect: the API sends none, so one means that the URL is wrong.
var client = &http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}

const callTimeout = 10 * time.Minute

// endpoint returns the API's address and the bearer token. No flag takes the token itself, because
// other users of a machine can read a command line.
func (s *Session) endpoint() (base, bearer string, err error) {
	u, err := url.Parse(strings.TrimRight(cmp.Or(s.Text("url"), os.Getenv("INVITE_URL")), "/"))
	if err != nil || u.Host == "" || (u.Scheme != "http" && u.Scheme != "https") {
		return "", "", Usage("give the site's URL, starting with https:// or http://, in --url or INVITE_URL")
	}
	u.Path = cmp.Or(strings.TrimSuffix(u.Path, api.Root), "/invite") + api.Root
	bearer = cmp.Or(os.Getenv("INVITE_API_KEY"), os.Getenv("INVITE_OPERATOR_TOKEN"))
	if file := s.Text("token-file"); file != "" {
		content, err := os.ReadFile(file)
		if err != nil {
			return "", "", Usage("%w", err)
		}
		bearer = string(content)
	}
	if bearer = strings.TrimSpace(bearer); bearer == "" {
		return "", "", Usage("give a token: INVITE_OPERATOR_TOKEN, INVITE_API_KEY or --token-file")
	}
	return u.String(), bearer, nil
}

// Do makes a call, and hands a successful answer's body to read.
func (s *Session) Do(method, path string, body []byte, read func(io.Reader) error) error {
	base, bearer, err := s.endpoint()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(s.Context(), callTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, method, base+path, bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("Authorization", "Bearer "+bearer)
	response, err := client.Do(request)
	if err != nil {
		return failure{exitUnavailable, err}
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode/100 == 2 {
		return read(response.Body)
	}
	var problem web.Problem
	if json.NewDecoder(response.Body).Decode(&problem) != nil || problem.Code == "" {
		err = fmt.Errorf("%s answered %s, and is not this module's API; check the URL and its prefix", base, response.Status)
	} else {
		err = fmt.Errorf("%s (%s)", text.Line(problem.Detail), problem.Code)
	}
	if response.StatusCode >= 500 || response.StatusCode == http.StatusTooManyRequests {
		return failure{exitUnavailable, err}
	}
	return err
}

func call[T any](s *Session, method, path string, body []byte) (result T, err error) {
	err = s.Do(method, path, body, func(r io.Reader) error {
		if err := json.NewDecoder(r).Decode(&result); err != nil {
			return fmt.Errorf("the answer is not this module's JSON; check the URL and its prefix: %w", err)
		}
		return nil
	})
	return result, err
}

func send[T, B any](s *Session, method, path string, body B) (result T, err error) {
	raw, err := json.Marshal(body)
	if err != nil {
		return result, err
	}
	return call[T](s, method, path, raw)
}

func listAll[T any](s *Session, path string, query url.Values) ([]T, error) {
	items := []T{}
	for query.Set("limit", "500"); ; {
		page, err := call[api.List[T]](s, http.MethodGet, path+"?"+query.Encode(), nil)
		if items = append(items, page.Data...); err != nil || page.NextCursor == nil {
			return items, err
		}
		query.Set("cursor", *page.NextCursor)
	}
}

// orgPath returns the path of something in an organisation.
func orgPath(id string, parts ...string) string {
	path := "/orgs/" + url.PathEscape(id)
	for _, part := range parts {
		path += "/" + url.PathEscape(part)
	}
	return path
}

// resolve takes an id as it is, and looks an address up in a list.
func resolve[T any](s *Session, ref, path, what string, match func(item T, email string) (id string)) (string, error) {
	if !strings.Contains(ref, "@") {
		return ref, nil
	}
	email, err := address.Parse(ref)
	if err != nil {
		return "", err
	}
	items, err := listAll[T](s, path, url.Values{"q": {email}})
	for _, item := range items {
		if id := match(item, email); id != "" {
			return id, nil
		}
	}
	return "", cmp.Or(err, fmt.Errorf("%s has no %s there", email, what))
}
