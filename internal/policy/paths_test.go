package policy

import (
	"errors"
	"net/url"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/caddy-invite/caddy-invite/internal/org"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func FuzzPath(f *testing.F) {
	for _, seed := range []string{"/static/a.css", "/static/../admin/x", "/static/%2e%2e/admin", "/static/..;/admin/", "/x//admin/.."} {
		f.Add(seed)
	}
	var rules PathRules
	kit.Must(f, rules.Open([]string{"/static/*"}))
	kit.Must(f, rules.Guard(NeedOf("admin", nil), []string{"/admin/*"}))
	f.Fuzz(func(t *testing.T, target string) {
		u, err := url.ParseRequestURI(target)
		if err != nil {
			return
		}
		for _, reading := range append(readings(u), path.Clean("/"+u.Path)) {
			if rules.IsPublic(u) && !strings.HasPrefix(reading+"/", "/static/") && !strings.Contains(reading, "%") {
				t.Fatalf("%q is public, but can be read as %q", target, reading)
			}
			if strings.HasPrefix(reading, "/admin/") && allows(&rules, "member", u) {
				t.Fatalf("%q needs no role, but can be read as %q", target, reading)
			}
		}
	})
}

func allows(rules *PathRules, role string, u *url.URL, groups ...string) bool {
	return rules.ClosedTo(org.Standing{Org: &org.Org{}, Role: role, Groups: groups}).Check(u) == nil
}

func parse(t *testing.T, target string) *url.URL {
	u, err := url.ParseRequestURI(target)
	kit.Must(t, err)
	return u
}

func TestARoleHoldsBehindAScriptsName(t *testing.T) {
	var rules PathRules
	kit.Must(t, rules.Guard(NeedOf("admin", nil), []string{"/config/*", "/icinga/setup/*", "/install.php"}))
	for target, allowed := range map[string]bool{
		"/index.php/config/general": false, "/INDEX.PHP/config": false, "/app/index.php/config/x": false, "/icinga/index.php/setup/x": false,
		"/install.php/x": false, "/index.cgi/config/x": false, "/index.php//config/x": false, "/index.php/x/../config/y": false,
		"/index%2ephp/config/x": false, "/index.php/index.php/config/x": false,
		"/index.php/dashboard": true, "/index.php": true, "/docs/config/x": true, "/lib-1.2/config/x": true,
	} {
		kit.Equal(t, target, allows(&rules, "member", parse(t, target)), allowed)
		kit.Equal(t, target+" for an admin", allows(&rules, "admin", parse(t, target)), true)
	}
}

func TestAPublicPatternOpensNoScriptByAccident(t *testing.T) {
	var rules PathRules
	kit.Must(t, rules.Open([]string{"*.css", "*/health", "/static/*", "/remote.php/dav/*", "/api.php*"}))
	for target, public := range map[string]bool{
		"/admin.php/x.css": false, "/a/admin.PHP5/b/x.css": false, "/run.cgi/health": false, "/remote.php/x.css": false,
		"/x.css": true, "/lib/chart.js/x.css": true, "/prism.php.css": true, "/static/thumb.php/1": true, "/remote.php/dav/a": true, "/api.php/v1": true,
	} {
		kit.Equal(t, target, rules.IsPublic(parse(t, target)), public)
	}
}

func TestAnyRoleForOnePatternPassesButEveryPatternMustHold(t *testing.T) {
	var rules PathRules
	kit.Must(t, errors.Join(rules.Guard(NeedOf("editor", nil), []string{"/edit", "/docs/*"}), rules.Guard(NeedOf("viewer", nil), []string{"/Docs/*"}), rules.Guard(NeedOf("admin", nil), []string{"/docs/secret/*"})))
	for target, want := range map[string]string{"/docs/a": "admin editor viewer", "/docs/secret/a": "admin", "/edit": "admin editor"} {
		passing := slices.DeleteFunc([]string{"admin", "editor", "viewer", "member", ""}, func(role string) bool { return !allows(&rules, role, parse(t, target)) })
		kit.Equal(t, target, strings.Join(passing, " "), want)
	}
}

func TestAnyGroupForOnePatternPassesButARoleMustHoldToo(t *testing.T) {
	var rules PathRules
	books := []string{"/books/*"}
	kit.Must(t, errors.Join(rules.Guard(NeedOf("", []string{"finance"}), books), rules.Guard(NeedOf("editor", nil), books), rules.Guard(NeedOf("", []string{"audit"}), books)))
	for who, want := range map[string]bool{"editor finance": true, "admin audit sales": true, "member finance": false, "owner": false, "editor sales": false} {
		words := strings.Fields(who)
		kit.Equal(t, who, allows(&rules, words[0], parse(t, "/books/1"), words[1:]...), want)
	}
}
