package ldap_test

import (
	"fmt"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func (d *directory) populate() {
	d.Org("globex")
	d.MakeGroups("acme", "finance", "Finance", "design", "Design", "empty", "Empty")
	d.add("acme", "Ada", "Ada King Lovelace", "admin", "finance")
	d.add("acme", "bob", "Bob Škoda", "member", "design")
	d.add("acme", "cy", "Cy", "member", "finance", "design")
	d.add("globex", "gus", "Gus Globex", "member")
}

func TestFiltersFindWhatRealAppsAskFor(t *testing.T) {
	eachStore(t, apps, func(t *testing.T, d *directory) {
		d.populate()
		c := d.reader(wiki)
		uuid := values(c, wiki, "(uid=bob)", "entryUUID")
		kit.Equal(t, uuid, regexp.MustCompile(`^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$`).MatchString(uuid), true)
		for filter, want := range map[string]string{
			"(uid=ada)": "Ada", "(UserID= BOB )": "bob", "(mail=CY@acme.test)": "cy", "(uid=gus)": "", "(mail=gus@globex.test)": "", "(uid=)": "",
			"(entryUUID=" + strings.ToUpper(uuid) + ")": "bob", "(entryUUID=nonsense)": "", "(entryDN=" + person("cy", wiki) + ")": "cy",
			"(objectClass=inetorgperson)": "Ada bob cy", "(objectClass=posixAccount)": "", "(mail=*)": "Ada bob cy", "(telephoneNumber=*)": "",
			"(&(objectClass=person)(|(uid=cy)(mail=cy@acme.test)(mail=bob@acme.test)(sAMAccountName=ada)))": "bob cy",
			"(&(uid=bob)(mail=cy@acme.test))": "", "(|(uid=bob)(sn=lovelace))": "Ada bob", "(!(uid=bob))": "Ada cy",
			"(&(uid=bob)(!(nsAccountLock=true)))": "bob", "(!(uid>=b))": "", "(uid:=bob)": "bob", "(uid~=bob)": "bob",
			"(cn=ada*)": "Ada", "(cn=*ŠKO*)": "bob", "(cn=a*king *lace)": "Ada", "(cn=* ove*)": "", "(uid=bo*ob)": "", "(givenName=ada  king)": "Ada",
			"(memberOf=" + group("acme/finance", wiki) + ")":                                                    "Ada cy",
			`(memberOf=CN=acme\5c3Amember, OU=Groups, ou=wiki, DC=invite)`:                                      "bob cy",
			"(memberOf=" + group("acme/finance", books) + ")":                                                   "",
			`(memberOf=cn=acme\5c,ou=groups,ou=wiki,dc=invite)`:                                                 "",
			"(|(memberOf=" + group("acme:admin", wiki) + ")(memberOf=" + group("acme/design", wiki) + "))":      "Ada bob cy",
			"(&(memberOf=" + group("acme/finance", wiki) + ")(!(memberOf=" + group("acme/design", wiki) + ")))": "Ada",
		} {
			kit.Equal(t, filter, values(c, wiki, filter, "uid"), want)
		}
		for filter, want := range map[string]string{
			"(objectClass=groupOfNames)": "acme acme/design acme/finance acme:admin acme:member", "(cn=ACME/Design)": "acme/design", "(cn=acme:*)": "acme:admin acme:member",
			"(cn=acme/empty)": "", "(cn=globex)": "", "(cn=acme:)": "", "(member=" + person("gus", wiki) + ")": "", "(member=" + person("ada", books) + ")": "",
			`(&(objectClass=groupOfNames)(member=UID=\5c41da,ou=People,` + wiki + "))": "acme acme/finance acme:admin",
			"(&(member=*)(!(member=" + person("cy", wiki) + ")))":                      "acme:admin",
		} {
			kit.Equal(t, filter, values(c, "ou=groups,"+wiki, filter, "cn"), want)
		}
		kit.Equal(t, "members", values(c, group(`acme\2Ffinance`, wiki), "(cn=*)", "member"), person("Ada", wiki)+" "+person("cy", wiki))
		deep := strings.Repeat("(!", 16) + "(uid=bob)" + strings.Repeat(")", 16)
		for _, filter := range []string{deep, "(|" + strings.Repeat("(uid=bob)", 512) + ")"} {
			kit.Equal(t, "past the limits", kit.LDAPCode(kit.Err(c.Search(kit.Subtree(wiki, filter)))), goldap.LDAPResultAdminLimitExceeded)
		}
	})
}

func TestScopesAttributesPagesAndLimits(t *testing.T) {
	eachStore(t, apps, func(t *testing.T, d *directory) {
		d.populate()
		c := d.reader(wiki)
		for attributes, want := range map[string]string{
			"":  "objectClass uid mail cn sn givenName displayName entryUUID memberOf",
			"+": "entryDN entryUUID memberOf", "1.1": "", "MAIL surname unknown": "mail sn",
			"* +": "objectClass entryDN uid mail cn sn givenName displayName entryUUID memberOf",
		} {
			found, err := c.Search(kit.Subtree(person("bob", wiki), "(uid=*)", strings.Fields(attributes)...))
			kit.Must(t, err)
			var names []string
			for _, a := range found.Entries[0].Attributes {
				names = append(names, a.Name)
			}
			kit.Equal(t, attributes, strings.Join(names, " "), want)
		}
		all := kit.Subtree(wiki, "(objectClass=*)")
		for scope, want := range []int{1, 2, 11, 10} {
			all.Scope = scope
			found, err := c.Search(all)
			kit.Must(t, err)
			kit.Equal(t, fmt.Sprint("entries in scope ", scope), len(found.Entries), want)
		}
		for _, app := range []string{wiki, forum} {
			c, seen := d.reader(app), map[string]bool{}
			paged, err := c.SearchWithPaging(kit.Subtree("dc=invite", "(objectClass=*)"), 1)
			kit.Must(t, err)
			for _, e := range paged.Entries {
				seen[e.DN] = true
			}
			kit.Equal(t, "each once", len(seen), len(paged.Entries))
			kit.Equal(t, "all of them", len(seen), len(c.Values("dc=invite", "(objectClass=*)", "entryDN")))
		}
		limited := kit.Subtree(wiki, "(uid=*)")
		limited.SizeLimit = 3
		kit.Must(t, kit.Err(c.Search(limited)))
		limited.SizeLimit = 2
		found, err := c.Search(limited)
		kit.Equal(t, "cut off", fmt.Sprint(len(found.Entries), kit.LDAPCode(err)), "2 4")
		kit.Equal(t, "across pages too", kit.LDAPCode(kit.Err(c.SearchWithPaging(limited, 1))), 4)

		for _, q := range [][4]string{
			{group("acme/finance", wiki), "member", person("cy", wiki), "true 0"}, {group("acme/finance", wiki), "member", person("bob", wiki), "false 0"},
			{person("bob", wiki), "mail", "BOB@acme.test", "true 0"}, {person("bob", wiki), "userPassword", "x", "false 16"},
			{person("gus", wiki), "uid", "gus", "false 32"}, {person("cy", books), "uid", "cy", "false 32"},
		} {
			same, err := c.Compare(q[0], q[1], q[2])
			kit.Equal(t, fmt.Sprint(q[:3]), fmt.Sprint(same, kit.LDAPCode(err)), q[3])
		}
	})
}

func TestEachAppSeesOnlyItsPeopleAsTheyAreNow(t *testing.T) {
	eachStore(t, apps, func(t *testing.T, d *directory) {
		d.populate()
		c, anyone := d.reader(books), d.reader(forum)
		kit.Equal(t, "people", values(c, "dc=invite", "(uid=*)", "entryDN"), person("Ada", books)+" "+person("cy", books))
		kit.Equal(t, "of a shared group", values(c, books, "(cn=acme/design)", "member"), person("cy", books))
		kit.Equal(t, "without an organisation", values(anyone, forum, "(uid=*)", "uid"), "Ada bob cy gus")
		for _, base := range []string{wiki, person("cy", wiki), group("acme", wiki), "ou=none,dc=invite", person("bob", books), ""} {
			kit.Equal(t, base, c.TrySearch(base), noSuchObject)
			kit.Equal(t, "anonymous at "+base, d.dial().TrySearch(base), notBound)
		}

		d.PutInGroups("acme", "cy@acme.test", "design")
		kit.Equal(t, "after losing the group", values(c, books, "(|(uid=cy)(uid=ada))", "uid"), "Ada")
		kit.Equal(t, "groups", values(c, "ou=groups,"+books, "(cn=*)", "cn"), "acme acme/finance acme:admin")
		d.API("PATCH /orgs/acme/members/"+d.Member("acme", "cy@acme.test").ID, `{"until":"`+d.In(time.Hour)+`"}`).Want(200)
		d.Clock.Add(2 * time.Hour)
		d.Remove("acme", "bob@acme.test")
		ada, err := d.Accounts.Find(t.Context(), "ada@acme.test")
		kit.Must(t, err)
		kit.Must(t, kit.Err(d.Accounts.SetDisabled(t.Context(), ada, true, org.Operator)))
		kit.Equal(t, "listed", values(anyone, forum, "(cn=*)", "cn"), "Gus Globex globex globex:member")
		kit.Equal(t, "by name", values(anyone, forum, "(|(uid=ada)(uid=bob)(uid=cy))", "uid"), "")
	})
}

func TestFindingAPersonOrTheirGroupsScansNothing(t *testing.T) {
	d := serve(servertest.Embedded(t, apps))
	d.populate()
	kit.Together(101, func(i int) { d.add("acme", fmt.Sprint("p", i), "Someone", "member") })
	d.Stop()
	c := d.reader(wiki)
	uuid := values(c, wiki, "(uid=bob)", "entryUUID")
	var reads atomic.Int32
	d.DB.Observe(func(string, time.Duration) { reads.Add(1) })
	for _, filter := range []string{"(uid=bob)", "(&(objectClass=person)(|(uid=x)(mail=bob@acme.test)))", "(entryUUID=" + uuid + ")", "(member=" + person("bob", wiki) + ")"} {
		reads.Store(0)
		found, err := c.Search(kit.Subtree(wiki, filter))
		kit.Must(t, err)
		if n := reads.Load(); n > 40 || len(found.Entries) == 0 {
			t.Errorf("%s: %d entries took %d reads", filter, len(found.Entries), n)
		}
	}
	kit.Equal(t, "when asked for by name", len(c.Values(wiki, "(&(cn=acme)(member="+person("bob", wiki)+"))", "member")), 104)
}
