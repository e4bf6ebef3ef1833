package gate

import (
	"cmp"
	"encoding/base64"
	"maps"
	"mime/quotedprintable"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/caddy-invite/caddy-invite/internal/option"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/policy"
	"github.com/caddy-invite/caddy-invite/internal/text"
)

// HeaderOptions says which headers tell the app who is calling.
type HeaderOptions struct {
	Preset         string
	Set            []Header
	Strip          []string
	GroupSeparator string
	Roles          map[string]string // the app's name for each of ours, or for *
	Groups         map[string]string // the app's name for a group, by its id or by <org>/<id>
}

// Header sends one field of the identity to the app.
type Header struct{ Name, Field, Encoding string }

const (
	defaultPreset   = "default"
	assertionHeader = "Remote-Assertion"
)

// preset pairs header names with fields.
func preset(encoding string, pairs ...string) (c HeaderOptions) {
	for i := 0; i < len(pairs); i += 2 {
		c.Set = append(c.Set, Header{Name: pairs[i], Field: pairs[i+1], Encoding: encoding})
	}
	return c
}

var presets = map[string]HeaderOptions{
	defaultPreset: preset("", "Remote-User", "id", "Remote-Email", "email", "Remote-Name", "name", "Remote-Id", "uid",
		"Remote-Org", "org", "Remote-Role", "role", "Remote-Groups", "groups"),
	"none": {},
	"grafana": {
		// With headers_encoded, Grafana decodes every one of them.
		Set: preset("quoted-printable", "X-WEBAUTH-USER", "id", "X-WEBAUTH-EMAIL", "email", "X-WEBAUTH-NAME", "name",
			"X-WEBAUTH-ROLE", "role", "X-WEBAUTH-GROUPS", "groups").Set,
		Roles: map[string]string{"owner": "Admin", "admin": "Admin", "editor": "Editor", "*": "Viewer"},
	},
	"gitea": preset("", "X-WEBAUTH-USER", "handle", "X-WEBAUTH-EMAIL", "email", "X-WEBAUTH-FULLNAME", "name"),
	"jenkins": {
		Set:            preset("", "X-Forwarded-User", "id", "X-Forwarded-Mail", "email", "X-Forwarded-DisplayName", "name", "X-Forwarded-Groups", "groups").Set,
		GroupSeparator: "|",
	},
	"radicale": preset("", "X-Remote-User", "id"),
	"oauth2-proxy": {
		Set:   preset("", "X-Forwarded-User", "id", "X-Forwarded-Email", "email", "X-Forwarded-Groups", "groups", "X-Forwarded-Preferred-Username", "id").Set,
		Strip: []string{"X-Forwarded-Access-Token", "X-Auth-Request-User", "X-Auth-Request-Email", "X-Auth-Request-Groups", "X-Auth-Request-Preferred-Username"},
	},
}

var encodings = map[string]func(string) string{
	"utf-8":   func(s string) string { return s },
	"percent": func(s string) string { return strings.ReplaceAll(url.QueryEscape(s), "+", "%20") },
	"base64":  func(s string) string { return base64.StdEncoding.EncodeToString([]byte(s)) },
	"quoted-printable": func(s string) string {
		var b strings.Builder
		w := quotedprintable.NewWriter(&b)
		_, _ = w.Write([]byte(s))
		_ = w.Close()
		return strings.ReplaceAll(b.String(), "=\r\n", "") // a header is one line
	},
}

var (
	headerName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.-]*$`)
	// protocolHeaders would break requests if they were taken off.
	protocolHeaders = []string{"Connection", "Content-Length", "Content-Type", "Cookie", "Host", "Te", "Trailer", "Transfer-Encoding", "Upgrade"}
)

func (config HeaderOptions) compile(c *option.Checker, roles policy.Policy, siteOrg string) *headerSet {
	base, known := presets[cmp.Or(config.Preset, defaultPreset)]
	c.Require("headers", known, "there is no such preset; use one of "+text.List(slices.Sorted(maps.Keys(presets))))
	set := &headerSet{
		managed: slices.Concat([]string{assertionHeader, OwnAuthorization}, base.Strip, config.Strip),
		groups:  groupNames{separator: cmp.Or(config.GroupSeparator, base.GroupSeparator, ","), theirs: config.Groups},
		roles:   map[string]string{},
	}
	set.groups.check(c, roles, siteOrg)
	maps.Copy(set.roles, base.Roles)
	for role, theirs := range config.Roles {
		if role != "*" {
			var err error
			role, err = roles.ParseRole(role)
			c.Check("headers role", err)
		}
		set.roles[role] = text.Line(theirs)
	}
	for _, header := range slices.Concat(base.Set, config.Set) {
		header.Name, header.Encoding = http.CanonicalHeaderKey(header.Name), cmp.Or(header.Encoding, "utf-8")
		_, isField := field(&org.Identity{}, header.Field)
		c.Require("headers set "+header.Name, isField, "the field is one of id, email, name, uid, handle, org, role, groups")
		c.Require("headers set "+header.Name, encodings[header.Encoding] != nil, "the encoding is one of "+text.List(slices.Sorted(maps.Keys(encodings))))
		set.sent = append(slices.DeleteFunc(set.sent, func(h Header) bool { return h.Name == header.Name }), header)
	}
	for _, header := range slices.Concat(presets[defaultPreset].Set, set.sent) {
		if !slices.Contains(set.managed, header.Name) {
			set.managed = append(set.managed, header.Name)
		}
	}
	for _, name := range set.managed {
		usable := headerName.MatchString(name) && !slices.Contains(protocolHeaders, http.CanonicalHeaderKey(name))
		c.Require("headers set "+name, usable, "use a header name of your own, such as X-User")
	}
	return set
}
