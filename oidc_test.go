package invite

import (
	"testing"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestARedirectURIIsWholeAndExact(t *testing.T) {
	for uri, valid := range map[string]bool{
		"https://wiki.example.org/callback?a=1": true, "http://127.0.0.1:8080/cb": true, "app.example:///callback": true, "com.example.app:/cb": true,
		"/callback": false, "wiki.example.org/callback": false, "localhost:8080/cb": false, "https:///cb": false, "https://a@wiki.example.org/": false,
		"https://*.example.org/cb": false, "https://wiki.example.org/#cb": false, "javascript://x/%0aalert(1)": false, "data:text/html,x": false,
	} {
		var c checker
		(&AppOIDCConfig{RedirectURIs: []string{uri}}).compile(&c, "app wiki oidc")
		kit.Equal(t, uri, c.Err() == nil, valid)
	}
}
