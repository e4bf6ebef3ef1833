package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestAnInviteeReachesTheirAppsThroughTheLauncher(t *testing.T) {
	t.Parallel()
	icon := filepath.Join(t.TempDir(), "wiki.svg")
	kit.Must(t, os.WriteFile(icon, []byte(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 8 8"><circle cx="4" cy="4" r="3"/><script>window.ran = true</script></svg>`), 0o600))
	c := start(t, kit.Options{
		Global: fmt.Sprintf(`app wiki {
			name Wiki
			url /wiki/
			icon %q
			org acme
			group eng
		}
		app board {
			name "Planning board for the whole company"
			url /board/
		}
		app calendar`, icon),
		Directive: "group finance /billing/*",
		Routes:    "route {\nrewrite /invoices /billing/all\nreverse_proxy APP\n}",
	})
	c.API("POST /orgs/acme/groups", `{"id":"eng","name":"Engineering"}`).Want(201)
	c.API("POST /orgs/acme/groups", `{"id":"finance","name":"Finance"}`).Want(201)
	c.Join("acme", "ada@acme.test", "owner")
	c.Org("beta")

	b := newTab(t).open(c.Invite("acme", "bob@acme.test", `"groups":["eng"]`).AcceptURL).sees("Wiki", "Engineering").inspect("join-apps")
	b.fill("name", "Bob", "password", kit.Password).press("Create account and join").sees("Your apps", "Wiki").inspect("launcher")
	kit.Equal(t, "the icon shows", eval[bool](b, `document.querySelector(".apps img").naturalWidth > 0`), true)
	iconURL := eval[string](b, `document.querySelector(".apps img").src`)
	seen := b.navigate(chromedp.SendKeys(chromedp.CSS(`a[href$="/wiki/"]`), "\r")).inApp("bob@acme.test acme member")
	kit.Equal(t, "groups", seen.Header.Get("Remote-Groups"), "acme,acme:member,acme/eng")
	kit.Equal(t, "the icon's script ran", eval[bool](b.open(iconURL), `window.ran === true`), false)

	b.open(c.URL+"/invoices").sees("needs the group Finance", "ada@acme.test").inspect("refused-group")
	b.open(c.Invite("beta", "bob@acme.test").AcceptURL).sees("working in Beta").inspect("launcher-orgs")
	b.press("Switch to Acme").sees("working in Acme")
}
