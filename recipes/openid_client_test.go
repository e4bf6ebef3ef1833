package recipes

import (
	"os"
	"path/filepath"
	"testing"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestAnAppOnOpenIDClientFollowsTheProvider(t *testing.T) {
	r := readRecipe(t, "openid-client")
	port := r.movePort(3000)
	r.startCaddy()
	kit.Must(t, os.Symlink(filepath.Join(kit.Root(), "recipes", "node_modules"), filepath.Join(r.dir, "node_modules")))
	r.serve("NODE_EXTRA_CA_CERTS="+r.TLS.File+" node "+r.write("app.mjs", r.block("js")), listening(port))
	ada, bob := r.joinBoth()
	ada.Open("/admin").Want(200) // signs in, and ends at the top
	bob.Open("/").Want(200, "of acme acme:member.")
	ada.Open("/admin").At("/admin").Want(200, "acme:admin")
	bob.Open("/admin").Want(403, "For admins only")

	r.Groups("acme", "finance")
	r.SetGroups("acme", bob.email, "finance")
	bob.Open("/").Want(200, "acme/finance")

	signOut := func(p person) { p.Open("/logout").Want(200, "signed out") }
	r.checkLeaving(ada, bob, "/", signOut, func(page *kit.Response, p person) { page.Want(200, "Hello, "+p.name+" ("+p.email+")") })
}
