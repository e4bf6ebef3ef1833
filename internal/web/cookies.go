package web

import (
	"iter"
	"net/http"
	"strings"
	"time"
)

// cookieStem begins the name of every cookie of this module, after any __Host- or __Secure-.
const cookieStem = "caddy_invite"

// CookieScope is what the configuration says about where this module's cookies go.
type CookieScope struct {
	HTTPS  bool   // the base URL's, for a Caddy behind something else that ends TLS
	Domain string // whose hosts share them, or empty
}

// Jar returns the jar for a request's host.
func (s CookieScope) Jar(r *http.Request) Jar {
	jar := s.HostJar(r)
	if s.Domain != "" && Under(Hostname(r), s.Domain) {
		jar.Domain = s.Domain
	}
	return jar
}

// HostJar is Jar for cookies that no other host shares, whatever the domain.
func (s CookieScope) HostJar(r *http.Request) Jar { return Jar{Secure: s.HTTPS || r.TLS != nil} }

// Jar names and writes this module's cookies. The sign-in is the cookie with the empty suffix.
type Jar struct {
	Secure bool
	Domain string // empty for this host alone
}

// Name returns a cookie's full name.
func (j Jar) Name(suffix string) string { return j.stem() + suffix }

func (j Jar) stem() string {
	switch {
	case !j.Secure:
		return cookieStem
	case j.Domain == "":
		return "__Host-" + cookieStem
	}
	return "__Secure-" + cookieStem
}

// Set writes a cookie.
func (j Jar) Set(w http.ResponseWriter, suffix, value string, lifetime time.Duration) {
	http.SetCookie(w, &http.Cookie{
		Name: j.Name(suffix), Value: value, Path: "/", Domain: j.Domain, MaxAge: int(lifetime / time.Second),
		Secure: j.Secure, HttpOnly: true, SameSite: http.SameSiteLaxMode,
	})
}

// Clear removes a cookie, if the request has it.
func (j Jar) Clear(w http.ResponseWriter, r *http.Request, suffix string) {
	if j.Get(r, suffix) != "" {
		j.Set(w, suffix, "", -time.Second)
	}
}

// Get returns a cookie's value, or "". After a change of cookie_domain a browser can hold two of one
// name, and sends the newer last.
func (j Jar) Get(r *http.Request, suffix string) string {
	return j.Find(r.Header["Cookie"], suffix, "")
}

// Find is Get for a suffix in two parts, among the lines of a Cookie header. It builds no name.
func (j Jar) Find(lines []string, start, end string) (found string) {
	for pair := range Pairs(lines) {
		name, value, _ := strings.Cut(pair, "=")
		if suffix, ok := strings.CutPrefix(name, j.stem()); ok && strings.HasPrefix(suffix, start) && suffix[len(start):] == end {
			found = value
		}
	}
	return found
}

// Suffixes returns the suffixes of the request's cookies that begin with the given one, oldest first.
func (j Jar) Suffixes(r *http.Request, start string) (suffixes []string) {
	for pair := range Pairs(r.Header["Cookie"]) {
		name, _, _ := strings.Cut(pair, "=")
		if rest, ok := strings.CutPrefix(name, j.Name(start)); ok {
			suffixes = append(suffixes, start+rest)
		}
	}
	return suffixes
}

// Pairs yields each `name=value` of the Cookie headers as it was sent. net/http's parser would drop
// or rewrite app cookies that are not to its liking.
func Pairs(lines []string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, line := range lines {
			for pair := range strings.SplitSeq(line, ";") {
				if pair = strings.TrimSpace(pair); pair != "" && !yield(pair) {
					return
				}
			}
		}
	}
}

// Ours reports whether a cookie's name, or its whole pair, belongs to this module.
func Ours(pair string) bool {
	return strings.HasPrefix(strings.TrimPrefix(strings.TrimPrefix(pair, "__Host-"), "__Secure-"), cookieStem)
}
