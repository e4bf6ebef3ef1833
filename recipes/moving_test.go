package recipes

import (
	"regexp"
	"strings"
	"testing"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestAnAdoptedUserOfDokuWikiKeepsTheirNamePasswordAndGroup(t *testing.T) {
	r := startDokuWiki(t)
	hash := r.shell(`php -r 'echo password_hash("an old password", PASSWORD_BCRYPT);'`)
	r.write("users.auth.php", "# users.auth.php\n# <?php exit()?>\nghopper:"+hash+":Grace Hopper:grace@acme.test:user,finance\n")
	r.Groups("acme", "finance")

	commands := regexp.MustCompile(`(?m)^ *caddy (invite adopt .*)$`).FindAllStringSubmatch(kit.ReadFile(t, "../docs/moving-an-app.md"), -1)
	kit.Equal(t, "the guide has a preview and an adoption", len(commands), 2)
	for members, command := range commands {
		r.shell(strings.Join([]string{"INVITE_URL=" + r.URL, "INVITE_OPERATOR_TOKEN=" + kit.OperatorToken, "SSL_CERT_FILE=" + r.TLS.File, kit.Binary(t), command[1]}, " "))
		kit.Equal(t, "members after "+command[1], len(r.Members("acme")), members)
	}

	grace := r.Browser()
	page := grace.Submit(grace.Open("/doku.php?id=finance:budget"), "email", "ghopper", "password", "an old password")
	page.Want(200, "<bdi>Grace Hopper</bdi> (<bdi>ghopper</bdi>)", "Twelve doubloons")
	kit.Equal(t, "mails", r.Mail.Count(), 0)
}
