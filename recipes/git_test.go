package recipes

import (
	"fmt"
	"strings"
	"testing"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestGitLetsMembersCloneAndAdminsPush(t *testing.T) {
	r := readRecipe(t, "Git over HTTP")
	socket, repository := r.movePath("/run/fcgiwrap.socket"), r.movePath("/srv/git")+"/plans.git"
	r.write(".gitconfig", "[user]\nname = Nobody\nemail = nobody@acme.test\n[init]\ndefaultBranch = main\n[core]\nlogAllRefUpdates = true\n")
	r.shell("git init --bare " + repository)
	r.serve("fcgiwrap -s unix:"+socket, exists(socket))
	r.startCaddy()
	ada, bob := r.joinBoth()
	git := "GIT_TERMINAL_PROMPT=0 GIT_SSL_CAINFO=" + r.TLS.File + " git "
	clone := func(p person, directory string) {
		r.shell(fmt.Sprintf("%sclone https://any:%s@%s/plans.git %s", git, p.NewAppPassword(), strings.TrimPrefix(r.appURL, "https://"), directory))
	}
	refused := func(command string) {
		t.Helper()
		output, err := r.try(git + command)
		kit.Equal(t, command+" fails", err != nil, true)
		kit.Contains(t, output, "403")
	}

	clone(ada, "ada")
	r.shell("cd ada; head -c 3000000 /dev/urandom >large; git add large; git commit -m 'A chunked push'; " + git + "push origin main")
	kit.Equal(t, "who pushed", r.shell("git -C "+repository+" log -g --format=%gn main"), ada.email+"\n")

	clone(bob, "bob")
	r.shell("cmp ada/large bob/large; git -C bob commit --allow-empty -m Mine")
	refused("-C bob push origin main")

	r.checkLeaving(ada, bob, "/plans.git/HEAD", signOutAtTheGate, func(page *kit.Response, _ person) { page.Want(200, "ref: refs/heads/main") })
	refused("-C bob fetch")
	r.shell(git + "-C ada fetch")
}
