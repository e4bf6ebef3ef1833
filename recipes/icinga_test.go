package recipes

import (
	"strings"
	"testing"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestIcingaWebTakesRolesFromTheDirectory(t *testing.T) {
	r := readRecipe(t, "Icinga Web")
	r.movePort(3389)
	r.movePath("/etc/icingaweb2")
	for _, block := range r.blocks("ini") {
		comment, _, _ := strings.Cut(block, "\n")
		r.write("icingaweb2/"+strings.TrimPrefix(comment, "; "), block)
	}
	r.write("icingaweb2/config.ini", "[logging]\nlog = php\n")
	r.servePHP("env[ICINGAWEB_STORAGEDIR] = " + r.dir)
	r.startCaddy()
	ada, bob := r.join("Ada Lovelace", "admin", `"username":"alovelace"`), r.join("Bob Müller", "member")
	handles := map[string]string{ada.email: "alovelace", bob.email: r.find(bob.landing.Want(200), `\b(bob-\w+)`)}

	ada.Open("/config/general").Want(200, "Logging")
	bob.Open("/config/general").Want(403, "No permission")
	ada.Open("/user/list?backend=people").Want(200, handles[bob.email])
	ada.Open("/group/show?backend=groups&group=acme").Want(200, handles[bob.email])

	r.API("PATCH /orgs/acme/members/"+r.Member("acme", bob.email).ID, `{"role":"admin"}`).Want(200)
	bob.Open("/config/general").Want(403)
	r.SignIn(bob.Browser, bob.email, kit.Password).Want(200)
	bob.Open("/config/general").Want(200, "Logging")

	signOut := func(p person) {
		link := r.find(p.Open("/dashboard"), `href="([^"]*/logout)"`)
		p.Submit(p.Open(link).At("/invite/logout")).Want(200, "You are signed out")
	}
	r.checkLeaving(ada, bob, "/dashboard", signOut, func(page *kit.Response, p person) { page.Want(200, "Dashboard", handles[p.email]) })
}
