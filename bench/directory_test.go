package bench

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// BenchmarkDirectory times what an app asks its directory when someone signs in, and a whole listing.
func BenchmarkDirectory(b *testing.B) {
	const members, wiki = 100_000, "ou=wiki,dc=invite"
	fmt.Println(b.Name())
	saved := kit.Format1People(b, members)
	for name, redis := range map[string]string{"Redis": kit.StartRedis(b).URL(), "the embedded store": ""} {
		c, _, _ := migrate(b, redis, saved)
		at := kit.Loopback(kit.FreePort(b))
		c.Global += "\nldap " + at + "\napp wiki {\norg acme\nldap {\npassword " + kit.Secret + "\n}\n}"
		c.Reload()
		reader, took := kit.DialLDAP(b, "ldap://"+at).As("cn=reader,"+wiki, kit.Secret), map[string][]time.Duration{}
		find := func(by, filter, attribute string, want int) string {
			var found []string
			took[by] = append(took[by], timed(func() { found = reader.Values(wiki, filter, attribute) }))
			if len(found) != want {
				b.Fatalf("%s found %v", filter, found)
			}
			return found[0]
		}
		for range 2000 {
			uid := fmt.Sprint("old", rand.N(members))
			uuid := find("uid", "(&(objectClass=inetOrgPerson)(uid="+uid+"))", "entryUUID", 1)
			find("uid or mail", "(|(uid="+uid+"@acme.test)(mail="+uid+"@acme.test))", "cn", 1)
			find("entryUUID", "(entryUUID="+uuid+")", "cn", 1)
			find("member", "(&(objectClass=groupOfNames)(member=uid="+uid+",ou=people,"+wiki+"))", "cn", 2)
		}
		for _, by := range []string{"uid", "uid or mail", "entryUUID", "member"} {
			say("%d members on %s, by %s: p50 %v, p99 %v", members, name, by, median(took[by]), quantile(took[by], 0.99))
		}
		say("%d members on %s, all in pages of 1,000: %v", members, name, timed(func() {
			all, err := reader.SearchWithPaging(kit.Subtree("ou=people,"+wiki, "(uid=old*)", "uid", "mail"), 1000)
			kit.Must(b, err)
			kit.Equal(b, "entries", len(all.Entries), members)
		}))
		c.Kill()
	}
}
