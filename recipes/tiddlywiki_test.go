package recipes

import (
	"strings"
	"testing"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestTiddlyWikiLetsOnlyAdminsWrite(t *testing.T) {
	r := readRecipe(t, "TiddlyWiki")
	port := r.movePort(8080)
	r.movePath("/srv/notes")
	r.serve(r.block("sh"), listening(port))
	r.startCaddy()
	ada, bob := r.joinBoth()
	bob.landing.Want(200, "TiddlyWiki")

	const note = "/recipes/default/tiddlers/Plan"
	save := func(p person, text string) *kit.Response {
		return p.Do("PUT", note, strings.NewReader(`{"text":"`+text+`"}`), "X-Requested-With", "TiddlyWiki")
	}
	save(ada, "Ship it").Want(204)
	save(bob, "Mine").Want(403)
	bob.Do("DELETE", "/bags/default/tiddlers/Plan", nil, "X-Requested-With", "TiddlyWiki").Want(403)
	bob.Fetch(note).Want(200, "Ship it")

	r.checkLeaving(ada, bob, "/status", signOutAtTheGate, func(page *kit.Response, p person) { page.Want(200, `"username":"`+p.email+`"`) })
}
