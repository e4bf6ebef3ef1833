package pages

import (
	"encoding/base64"
	"encoding/json"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/token"
	"github.com/caddy-invite/caddy-invite/internal/web"
)

// Browsers drop a cookie of over 4 KiB, and Caddy takes 16 KiB of headers. So a long link waits in
// cookies of its own, whose path is that of one page. No other request carries them, however many
// tabs have one, and nothing is stored.
const (
	maxLinkInFlow = 300 // as JSON
	linkPartSize  = 3600
	linkLifetime  = 2 * time.Hour
)

// Portable returns a target that leads where next does, and is short enough for a flow.
func (r *Request) Portable(next string) string {
	if encoded, _ := json.Marshal(next); len(encoded) <= maxLinkInFlow {
		return next
	}
	if _, ok := r.tripAt(next); ok && len(next) <= maxTripInFlow { // signing in has to see whose it is
		return next
	}
	path := r.URL("/resume/" + token.Random(12))
	r.Park(path, base64.RawURLEncoding.EncodeToString([]byte(next)))
	return path
}

// Park leaves URL-safe text in the browser, for the page at a path alone. It must not get shorter there.
func (r *Request) Park(path, text string) {
	for i, part := range slices.Collect(slices.Chunk([]byte(text), linkPartSize)) {
		r.setLinkPart(path, i, string(part), linkLifetime)
	}
}

func (r *Request) parkedParts() (parts []string) {
	for {
		part, err := r.HTTP.Cookie(r.linkPartName(len(parts)))
		if err != nil {
			return parts
		}
		parts = append(parts, part.Value)
	}
}

// Parked returns the text that waits for this page.
func (r *Request) Parked() string { return strings.Join(r.parkedParts(), "") }

// Unpark removes it.
func (r *Request) Unpark() {
	for i := range r.parkedParts() {
		r.setLinkPart(r.HTTP.URL.Path, i, "", -time.Second)
	}
}

// Resume answers the page that Portable named. Like any next, the link is checked rather than trusted.
func (r *Request) Resume() error {
	link, _ := base64.RawURLEncoding.DecodeString(r.Parked())
	r.Unpark()
	return r.Redirect(web.LocalPath(string(link)))
}

// linkPartName is the jar's name, but for __Host-, which browsers take only with the path /.
func (r *Request) linkPartName(i int) string {
	return strings.Replace(r.Site.Jar.Name("_next"+strconv.Itoa(i)), "__Host-", "__Secure-", 1)
}

func (r *Request) setLinkPart(path string, i int, value string, lifetime time.Duration) {
	http.SetCookie(r.W, &http.Cookie{
		Name: r.linkPartName(i), Value: value, Path: path, MaxAge: int(lifetime / time.Second),
		Secure: r.Site.Jar.Secure, HttpOnly: true, SameSite: http.SameSiteLaxMode,
	})
}
