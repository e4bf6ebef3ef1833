package server

import (
	"crypto/sha256"
	"fmt"
	"net/url"
	"slices"
	"strings"
)

// Place is where the web server has put a site.
type Place struct {
	Hosts     []string // as its matchers have them, in lower case, with any wildcards; none for every host
	Listeners []Listener
}

// Listener is a port on which clients reach a site.
type Listener struct {
	Port int
	TLS  bool
}

// SetPlace is for before the server starts.
func (site *Site) SetPlace(place Place) { site.place = place }

// reaches reports whether the site's matchers take an origin's host.
func (p Place) reaches(origin string) bool {
	labels := strings.Split(hostOf(origin), ".")
	return len(p.Hosts) == 0 || slices.ContainsFunc(p.Hosts, func(pattern string) bool {
		return strings.Contains(pattern, "{") ||
			slices.EqualFunc(strings.Split(pattern, "."), labels, func(want, label string) bool { return want == "*" || want == label })
	})
}

func hostOf(origin string) string {
	u, err := url.Parse(origin)
	if err != nil {
		return ""
	}
	return strings.ToLower(u.Hostname())
}

// giveIDs names each site by what is the same on every node, and after most edits to the configuration.
// Sites that name one app share a cookie, so that its pages can call its API behind another gate.
func giveIDs(sites []*Site) {
	short := func(name string) string { return fmt.Sprintf("%.5x", sha256.Sum256([]byte(name))) }
	alike := map[string]int{}
	for _, site := range sites {
		if !site.gate.Central() {
			continue
		}
		name := fmt.Sprintf("%q %q %q %q", site.place.Hosts, site.Home(), site.gate.App, site.gate.Org)
		onServer := fmt.Sprint(name, site.place.Listeners) // servers are set up in no fixed order
		alike[onServer]++
		site.id = short(fmt.Sprint(name, alike[onServer]))
		if site.gate.NameCookie(site.id); site.gate.App != "" {
			site.gate.NameCookie(short(site.gate.App))
		}
	}
}
