package recipes

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// serveApache puts the recipe's lines after what an installation's main file would hold.
func (r *recipe) serveApache(port int) {
	r.t.Helper()
	var config strings.Builder
	for _, module := range strings.Fields("mpm_event authn_core authz_core authz_user auth_openidc dir include") {
		fmt.Fprintf(&config, "LoadModule %[1]s_module /usr/lib/apache2/modules/mod_%[1]s.so\n", module)
	}
	fmt.Fprintf(&config, `ServerName localhost
User www-data
Group www-data
PidFile apache.pid
DefaultRuntimeDir .
ErrorLog "|/bin/cat"
Options +Includes
SetOutputFilter INCLUDES
OIDCCacheType file
OIDCCacheDir %s/cache
OIDCCABundlePath %s
`, r.dir, r.write("ca.pem", kit.ReadFile(r.t, r.TLS.File)))
	r.shell("mkdir -m 777 cache")
	r.serve("exec apache2 -DFOREGROUND -d . -f "+r.write("apache.conf", config.String()+r.block("apache")), listening(port))
}

func TestApacheSignsPeopleInByOpenIDConnect(t *testing.T) {
	r := readRecipe(t, "Apache")
	r.movePath("/var/www/intranet")
	r.movePath("/etc/apache2/oidc-passphrase")
	r.write("oidc-passphrase", kit.Secret)
	r.write("intranet/index.html", `Hello, <!--#echo var="REMOTE_USER" -->.`)
	r.write("intranet/admin/index.html", "Salaries")
	r.serveApache(r.movePort(8080))
	r.startCaddy()
	ada, bob := r.joinBoth()
	isIn := func(page *kit.Response, p person) { page.Want(200, "Hello, "+p.email) }
	isIn(ada.Open("/"), ada)
	isIn(bob.Open("/"), bob)
	ada.Open("/admin/").Want(200, "Salaries")
	bob.Open("/admin/").Want(403)

	ada.Open("/callback?logout=").Want(200, "signed out")
	isIn(ada.Submit(ada.Open("/").At("/invite/login"), "email", bob.email, "password", kit.Password), bob)

	// Apache's own session outlives a removal, as the recipe says. The provider then gives no new one.
	r.Remove("acme", bob.email)
	isIn(bob.Open("/"), bob)
	site, err := url.Parse(r.appURL)
	kit.Must(t, err)
	bob.Client.Jar.SetCookies(site, []*http.Cookie{{Name: "mod_auth_openidc_session", Path: "/", MaxAge: -1}})
	bob.Open("/").Want(403, bob.email)
}
