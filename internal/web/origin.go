package web

import (
	"net/url"
	"strings"
)

// Origin returns a host's origin as browsers write it: in lower case, and without its scheme's own port.
func Origin(secure bool, host string) string {
	if secure {
		return "https://" + strings.TrimSuffix(strings.ToLower(host), ":443")
	}
	return "http://" + strings.TrimSuffix(strings.ToLower(host), ":80")
}

// OriginOf returns the origin of a whole URL, or "".
func OriginOf(address string) string {
	u, err := url.Parse(address)
	if err != nil || u.Host == "" {
		return ""
	}
	return Origin(u.Scheme == "https", u.Host)
}

// Port returns the port at the end of a host or an origin, or "" if there is none or a scheme's own.
func Port(host string) string {
	rest := strings.TrimRight(host, "0123456789")
	if port := host[len(rest):]; strings.HasSuffix(rest, ":") && port != "80" && port != "443" {
		return port
	}
	return ""
}
