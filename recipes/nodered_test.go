package recipes

import (
	"strings"
	"testing"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestNodeREDLetsOnlyAdminsDeploy(t *testing.T) {
	r := readRecipe(t, "Node-RED")
	port := r.movePort(1880)
	const offline = " --no-telemetry -D 'editorTheme.palette.catalogues=[]' -D externalModules.palette.allowInstall=false"
	r.serve("node-red --userDir . --settings "+r.write("settings.js", r.block("js"))+offline, r.answering(port, "/flows", 401))
	r.startCaddy()
	ada, bob := r.joinBoth()
	bob.landing.Want(200, "Node-RED")

	deploy := func(p person, label string) *kit.Response {
		flows := strings.NewReader(`[{"id":"1","type":"tab","label":"` + label + `"}]`)
		return p.Do("POST", "/flows", flows, "Content-Type", "application/json", "X-Member", "admin "+ada.email)
	}
	deploy(ada, "Boiler").Want(204)
	deploy(bob, "Mine").Want(401)
	bob.Fetch("/flows").Want(200, "Boiler")

	signOut := func(p person) { p.Post("/auth/revoke", "token", "").Want(200, "You are signed out") }
	r.checkLeaving(ada, bob, "/settings", signOut, func(page *kit.Response, p person) { page.Want(200, `"username":"`+p.email+`"`) })
}
