package gate

import (
	"cmp"
	"io"
	"net/http"
	"slices"
	"strings"

	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/web"
)

// field returns a part of an identity, under its name as a placeholder.
func field(id *org.Identity, name string) (value string, ok bool) {
	switch name {
	case "id":
		return id.User, true
	case "email":
		return id.Email, true
	case "name":
		return id.Name, true
	case "uid":
		return id.ID, true
	case "handle":
		return id.Handle, true
	case "org":
		return id.Org, true
	case "role":
		return id.Role, true
	case "groups":
		return strings.Join(id.Groups, ","), true
	}
	return "", false
}

// headerSet is what one site takes off a request and puts on it.
type headerSet struct {
	sent    []Header
	managed []string // the sent names, the default ones, and any other that a client must not supply
	groups  groupNames
	roles   map[string]string
}

// values returns the value of each sent header.
func (set *headerSet) values(id org.Identity) []string {
	id.Role = cmp.Or(set.roles[id.Role], set.roles["*"], id.Role)
	id.Groups = []string{set.groups.join(id.Groups)}
	values := make([]string, len(set.sent))
	for i, header := range set.sent {
		value, _ := field(&id, header.Field)
		values[i] = encodings[header.Encoding](value)
	}
	return values
}

// manages reports whether an app could take a header for one of ours. CGI and PHP fold case, and
// read any punctuation as they read a hyphen.
func (set *headerSet) manages(name string) bool {
	for _, managed := range set.managed {
		if len(name) == len(managed) && alike(name, managed) {
			return true
		}
	}
	return false
}

func alike(a, b string) bool {
	for i := range len(a) {
		if fold(a[i]) != fold(b[i]) {
			return false
		}
	}
	return true
}

func fold(c byte) byte {
	switch {
	case 'A' <= c && c <= 'Z':
		return c + 'a' - 'A'
	case 'a' <= c && c <= 'z', '0' <= c && c <= '9':
		return c
	}
	return '-'
}

// strip takes off all that a client could use to forge or remove an identity header.
func (set *headerSet) strip(r *http.Request) {
	set.delete(r.Header)
	// reverse_proxy deletes the headers that Connection names, after this handler has set them.
	if lines := r.Header["Connection"]; slices.ContainsFunc(lines, set.listed) {
		names := strings.Split(strings.Join(lines, ","), ",")
		names = slices.DeleteFunc(names, func(name string) bool { return set.manages(strings.TrimSpace(name)) })
		r.Header["Connection"] = []string{strings.Join(names, ",")}
	}
	if r.Trailer != nil && r.Body != nil {
		set.delete(r.Trailer)
		r.Body = &trailerFilter{ReadCloser: r.Body, trailer: r.Trailer, set: set}
	}
}

// trailerFilter strips trailers when net/http fills them in, which is as the body ends.
type trailerFilter struct {
	io.ReadCloser
	trailer http.Header
	set     *headerSet
}

func (f *trailerFilter) Read(p []byte) (int, error) {
	n, err := f.ReadCloser.Read(p)
	if err != nil {
		f.set.delete(f.trailer)
	}
	return n, err
}

func (set *headerSet) delete(h http.Header) {
	for name := range h {
		if set.manages(name) {
			delete(h, name)
		}
	}
}

func (set *headerSet) listed(line string) bool {
	for name := range strings.SplitSeq(line, ",") {
		if set.manages(strings.TrimSpace(name)) {
			return true
		}
	}
	return false
}

// put takes a copy of the values, because later handlers may edit a header in place.
func (set *headerSet) put(h http.Header, values []string) {
	for i, header := range set.sent {
		h[header.Name] = values[i : i+1 : i+1]
	}
}

// dropCookies removes the cookies that drop selects, and leaves the others as they were sent.
func dropCookies(h http.Header, drop func(pair string) bool) {
	kept, dropped := make([]string, 0, 16), false
	for pair := range web.Pairs(h["Cookie"]) {
		if drop(pair) {
			dropped = true
		} else {
			kept = append(kept, pair)
		}
	}
	if dropped && len(kept) == 0 {
		delete(h, "Cookie")
	} else if dropped {
		h["Cookie"] = []string{strings.Join(kept, "; ")}
	}
}
