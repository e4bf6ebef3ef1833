package recipes

import (
	"fmt"
	"testing"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func startDokuWiki(t *testing.T) *recipe {
	t.Helper()
	r := readRecipe(t, "DokuWiki")
	r.movePort(3389)
	r.shell("mkdir data; cd data; mkdir attic cache index locks log media media_attic media_meta meta pages tmp")
	r.write("data/pages/finance/budget.txt", "Twelve doubloons")
	r.write("conf/local.php", r.block("php"))
	r.write("conf/acl.auth.php", r.block("text"))
	r.write("conf/local.protected.php", fmt.Sprintf("<?php $conf['savedir'] = '%s/data'; $conf['updatecheck'] = 0; $conf['dnslookups'] = 0;", r.dir))
	r.servePHP("php_admin_value[auto_prepend_file] = " + r.write("conf.php", fmt.Sprintf("<?php define('DOKU_CONF', '%s/conf/');", r.dir)))
	r.startCaddy()
	return r
}

func TestDokuWikiTakesPeopleAndRightsFromTheDirectory(t *testing.T) {
	r := startDokuWiki(t)
	ada, bob := r.joinBoth()
	isIn := func(page *kit.Response, p person) { page.Want(200, "Logged in as", "<bdi>"+p.name+"</bdi>") }
	isIn(bob.landing, bob)
	bob.Open("/install.php").Want(404)

	editor := bob.Open("/doku.php?id=plan&do=edit").Want(200)
	bob.Post("/doku.php", "id", "plan", "do", "save", "wikitext", "Ship it", "sectok", r.find(editor, `name="sectok" value="(\w+)"`)).Want(200, "Ship it")
	kit.Contains(t, r.shell("cat data/meta/plan.changes"), "\tbob-")

	const rules = "/doku.php?do=admin&page=acl"
	ada.Open(rules).Want(200, "Current ACL Rules")
	kit.Lacks(t, bob.Open(rules).Want(200, "For admins only").Body, "Current ACL Rules")

	const budget = "/doku.php?id=finance:budget"
	r.Groups("acme", "finance")
	kit.Lacks(t, bob.Open(budget).Want(200, "Permission Denied").Body, "doubloons")
	r.SetGroups("acme", bob.email, "finance")
	bob.Open(budget).Want(200, "Twelve doubloons")

	signOut := func(p person) {
		link := r.find(p.Open("/doku.php"), `href="([^"]*do=logout[^"]*)"`)
		p.Submit(p.Open(link).At("/invite/logout")).Want(200, "You are signed out")
	}
	r.checkLeaving(ada, bob, "/doku.php", signOut, isIn)
}
