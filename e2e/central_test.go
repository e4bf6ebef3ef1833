package e2e

import (
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// centralSites has an app on a domain of its own, and a wildcard site with one name that it spells out.
const centralSites = `
https://wiki-two.test:PORT {
	%[1]s
	invite {
		sign_in central
		logout_path /bye
		app_cookies session
		role admin /settings
	}
	reverse_proxy APP
}
https://*.three.test:PORT {
	%[1]s
	@shop host shop.three.test
	handle @shop {
		invite {
			sign_in central
		}
		reverse_proxy APP
	}
	handle {
		invite {
			sign_in central
		}
		reverse_proxy APP
	}
}`

// tabTrusting reaches the names under .test on loopback, and trusts one certificate.
func tabTrusting(t *testing.T, cert *kit.Certificate) *tab {
	parsed, err := x509.ParseCertificate(cert.Server.Certificates[0].Certificate[0])
	kit.Must(t, err)
	key := sha256.Sum256(parsed.RawSubjectPublicKeyInfo)
	return newTab(t, chromedp.Flag("ignore-certificate-errors-spki-list", base64.StdEncoding.EncodeToString(key[:])),
		chromedp.Flag("host-resolver-rules", "MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
}

func TestCentralSignInAcrossDomainsInChromium(t *testing.T) {
	t.Parallel()
	cert, log := kit.NewCertificate(t, "id-one.test", "wiki-two.test", "*.three.test"), filepath.Join(t.TempDir(), "access.log")
	logging := fmt.Sprintf("log {\noutput file %q\n}\n", log)
	c := start(t, kit.Options{
		Host: "id-one.test", TLS: cert, Directive: "sign_in central", Routes: logging + "reverse_proxy APP",
		Sites: fmt.Sprintf(centralSites, fmt.Sprintf("%stls %q %q", logging, cert.File, cert.KeyFile)),
		App: func(w http.ResponseWriter, r *http.Request) {
			http.SetCookie(w, &http.Cookie{Name: "session", Value: "of-the-app", Path: "/"})
			kit.Echo(w, r)
		},
	})
	origin := func(host string) string { return fmt.Sprintf("https://%s:%d", host, c.Port) }
	wiki, shop := origin("wiki-two.test"), origin("shop.three.test")
	const ada = "ada@acme.test acme member"
	c.API("PATCH /orgs/acme", `{"url":"`+wiki+`"}`).Want(200)

	b := tabTrusting(t, cert)
	b.register(c.Invite("acme", "ada@acme.test", `"send_email":false`).AcceptURL, "Ada").inApp(ada)
	kit.Equal(t, "the invitation ends at", b.url(), wiki+"/")
	kit.Equal(t, "cookies for the app", b.open(wiki+"/again").inApp(ada).Header.Get("Cookie"), "session=of-the-app")
	kit.Equal(t, "a script reads the account", eval[string](b, `fetch("/invite/account").then(r => r.text(), () => "no")`), "no")
	b.open(wiki + "/settings").sees("No access").inspect("central-refused")
	b.open(origin("other.three.test")).sees("not one that you can sign in to").inspect("central-unnamed")
	b.open(shop + "/cart").inApp(ada)

	b.open(wiki + "/bye").inspect("central-sign-out").press("Sign out").sees("signed out")
	b.open(shop + "/cart?item=1#top")
	kit.Contains(t, b.url(), c.URL+"/invite/login")
	seen := b.fill("email", "ada@acme.test", "password", kit.Password).press("Sign in").inApp(ada)
	kit.Equal(t, "back at", b.url(), shop+"/cart?item=1#top")
	kit.Lacks(t, seen.Header.Get("Referer"), "invite")
	kit.Equal(t, "the earlier sign-in's app cookie", b.open(wiki).inApp(ada).Header.Get("Cookie"), "")
	kit.Equal(t, "a script signs out", eval[int](b, `fetch("/bye", {method: "POST"}).then(r => r.status)`), 200)
	kit.Equal(t, "and then gets", eval[int](b, `fetch("/").then(r => r.status)`), 401)
	b.open(shop + "/last").sees("Sign in")

	kit.Eventually(t, "the log has all requests", func() bool { return strings.Contains(kit.ReadFile(t, log), "/last") })
	kit.Lacks(t, kit.ReadFile(t, log)+c.Stderr.String(), "callback", "code=", "token=")

	c.Sites = strings.Replace(c.Sites, "handle @shop {", "handle @shop {\ninvite /old/*", 1)
	kit.Contains(t, c.TryReload().Err, "also has an invite directive without it")
	c.Browser().Fetch("/invite/ready").Want(200)
}
