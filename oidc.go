package invite

import (
	"net/url"
	"slices"
	"strings"

	"github.com/caddy-invite/caddy-invite/internal/org"
)

// scriptSchemes are those whose addresses a browser runs or reads itself, rather than handing them to an app.
var scriptSchemes = []string{"javascript", "vbscript", "data", "blob", "file", "about"}

func (config *AppOIDCConfig) compile(c *checker, option string) *org.OIDCClient {
	client := &org.OIDCClient{
		Secret:         c.expand(option+" client_secret", config.ClientSecret, "a stand-in that is long enough"),
		RedirectURIs:   c.expandAll(option+" redirect_uris", config.RedirectURIs, "https://example.com/callback"),
		PostLogoutURIs: c.expandAll(option+" post_logout_redirect_uris", config.PostLogoutRedirectURIs, "https://example.com/"),
	}
	c.Require(option+" redirect_uris", len(client.RedirectURIs) > 0, "is required; the app's own documentation names its callback")
	for _, uri := range client.RedirectURIs {
		checkRedirectURI(c, option+" redirect_uris", uri)
		c.Require(option+" redirect_uris", !strings.Contains(uri, "#"), "a callback cannot have a #fragment")
	}
	for _, uri := range client.PostLogoutURIs {
		checkRedirectURI(c, option+" post_logout_redirect_uris", uri)
	}
	return client
}

// checkRedirectURI takes a web address, or one with a native app's own scheme.
func checkRedirectURI(c *checker, option, uri string) {
	u, err := url.Parse(uri)
	whole := err == nil && u.Opaque == "" && u.Scheme != "" && !slices.Contains(scriptSchemes, u.Scheme) && !strings.Contains(uri, " ")
	if whole && (u.Scheme == "https" || u.Scheme == "http") {
		whole = isLink(uri)
	}
	c.Require(option, whole, "write a whole URL, such as https://wiki.example.com/callback")
	c.Require(option, !strings.Contains(uri, "*"), "there are no wildcards; write each address exactly as the app sends it")
}
