package invite

import "github.com/caddy-invite/caddy-invite/internal/org"

func (config *AppOIDCConfig) compile(c *checker, option string) *org.OIDCClient {
	client := &org.OIDCClient{
		Secret:         c.expand(option+" client_secret", config.ClientSecret, "a stand-in that is long enough"),
		RedirectURIs:   c.expandAll(option+" redirect_uris", config.RedirectURIs, "https://example.com/callback"),
		PostLogoutURIs: c.expandAll(option+" post_logout_redirect_uris", config.PostLogoutRedirectURIs, "https://example.com/"),
	}
	c.Require(option+" redirect_uris", len(client.RedirectURIs) > 0, "is required; the app's own documentation names its callback")
	return client
}
