package org_test

import (
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/caddy-invite/caddy-invite/internal/api"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func adoptionResults(r api.Imported) string {
	var results []string
	for _, row := range r.Rows {
		results = append(results, row.Result)
	}
	return strings.Join(results, " ")
}

func userInApp(b *kit.Browser) string { return b.Fetch("/").InApp().Header.Get("Remote-User") }

func TestAdoptedUsersAreMembersUnderTheirOldNames(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		s.Groups("acme", "eng", "all")
		file := "# users.auth.php\nAda:HASH:Ada L:Ada@acme.test:user,Eng\nbob:HASH:::\nplain:hunter2:P:p@acme.test:\n" +
			"ada:HASH:A:ada@acme.test:\ntwin:HASH:T:ada@acme.test:\nADA:HASH:A:other@acme.test:\nno space:HASH:N:n@acme.test:\nHASH:x:::\n"
		const others = " invalid_request duplicate invalid_email username_taken invalid_request invalid_request"
		kit.Equal(t, "without a domain", adoptionResults(s.Adopt("acme", "dry_run=true", file)), "adopted invalid_email"+others)
		preview := s.Adopt("acme", "dry_run=true&domain=acme.test", file)
		kit.Contains(t, strings.Join(preview.Notes, " "), "left out: user.")
		kit.Lacks(t, s.Contents(), "ada@acme.test")

		const query = "domain=acme.test&groups=all&role=admin"
		kit.Equal(t, "results", adoptionResults(s.Adopt("acme", query, file, "Idempotency-Key", "k")), "adopted adopted"+others)
		kit.Equal(t, "the same call", adoptionResults(s.Adopt("acme", query, file, "Idempotency-Key", "k")), adoptionResults(preview))
		kit.Equal(t, "another call", adoptionResults(s.Adopt("acme", query, file)), "already_member already_member"+others)
		added := s.Events("acme", "member.added")
		kit.Equal(t, "events", fmt.Sprint(len(added), " ", added[0].Actor, " ", added[0].Data.Via), "2 operator adoption")
		kit.Equal(t, "groups", fmt.Sprint(s.Member("acme", "ada@acme.test").Groups, s.Member("acme", "bob@acme.test").Groups), "[all eng] [all]")

		b := s.Browser()
		s.SignIn(b, " ada ", st.OldPassword)
		kit.Equal(t, "in the app", userInApp(b)+" "+b.Who(), "Ada ada@acme.test acme admin")
		kit.Eventually(t, "her visit is noted", func() bool { return !s.Member("acme", "ada@acme.test").AwaitingSignIn })
		awaited := kit.All[api.Member](s.Site, "/orgs/acme/members?awaiting_sign_in=true")
		kit.Equal(t, "awaited", fmt.Sprint(len(awaited), awaited[0].Email, awaited[0].AwaitingSignIn), "1bob@acme.testtrue")
		b.Open("/invite/admin/acme/members").Want(200, "Not signed in yet (1)", ">not signed in yet<")
		kit.Lacks(t, b.Open("/invite/admin/acme/members?awaiting_sign_in=true").Want(200, "bob@acme.test").Body, "Change ada@acme.test")

		s.Drain()
		kit.Equal(t, "mails", s.Mail.Count(), 0)
		kit.Lacks(t, s.Log.String()+s.API("GET /orgs/acme/events", "").Body+s.API("GET /accounts/bob@acme.test", "").Body+
			s.API("GET /accounts/bob@acme.test/events", "").Body, st.OldHash)
		s.API("DELETE /accounts/bob@acme.test", "").Want(204)
		kit.Lacks(t, s.Contents(), st.OldHash, "bob@acme.test", "md5-crypt", "name:bob")
		kit.Lacks(t, b.Open("/invite/admin/acme/members").Body, "igned in yet")
	})
}

func TestAdoptionKeepsTheRulesForEveryWayIn(t *testing.T) {
	s := st.Embedded(t, func(c *st.Config) { c.Operators = []string{"ops@acme.test"} })
	s.Adopt("acme", "domain=acme.test", "removed:HASH\nerased:HASH\ntaken:HASH")
	s.Remove("acme", "removed@acme.test")
	s.API("DELETE /accounts/erased@acme.test", "").Want(204)
	s.Invite("acme", "invited@acme.test", `"username":"promised"`)
	s.API("PATCH /orgs/acme", `{"seats":3,"allow_domains":["acme.test"]}`).Want(200)
	file := "username,email,hash,status\nremoved,,HASH\nerased,,HASH\nr2,removed+2@acme.test,HASH\ninvited,,HASH\nops,,HASH\nfar,far@other.test,HASH\n" +
		"Taken,t@acme.test,HASH\npromised,,HASH\noff,,HASH,disabled\none,,HASH\ntwo,,HASH\nthree,,HASH"
	const want = "skipped skipped skipped invite_already_pending forbidden domain_not_allowed username_taken username_taken skipped adopted adopted no_seats"
	kit.Equal(t, "preview", adoptionResults(s.Adopt("acme", "domain=acme.test&dry_run=true", file)), want)
	kit.Equal(t, "results", adoptionResults(s.Adopt("acme", "domain=acme.test&send_email=true", file)), want)
	for _, name := range []string{"erased", "invited", "ops", "promised", "off", "three"} {
		s.API("GET /accounts/"+name+"@acme.test", "").Want(404)
	}
	kit.Contains(t, s.Mail.Next("one@acme.test", "has moved").Text, "Sign in as one or one@acme.test, with the password that you had before.")

	s.API("PATCH /orgs/acme", `{"seats":null}`).Want(200)
	kit.Equal(t, "when asked", adoptionResults(s.Adopt("acme", "domain=acme.test&reinvite=true", "removed:HASH\nerased:HASH")), "adopted adopted")
	for query, code := range map[string]string{"role=king": "invalid_role", "groups=none": "invalid_group", "domain=a@b": "invalid_domain"} {
		s.API("POST /orgs/acme/adoptions?"+query, "x:"+st.OldHash).Refused(422, code)
	}
	s.API("POST /orgs/acme/adoptions?dryrun=1", "x:"+st.OldHash).Refused(400, "invalid_request")
}

func TestAdoptionLeavesAnAccountItsPasswordAndUserName(t *testing.T) {
	s := st.Embedded(t, nil)
	s.Org("other")
	named, unnamed := s.Join("other", "named@acme.test", "member"), s.Join("other", "unnamed@acme.test", "member")
	s.API("PATCH /accounts/named@acme.test", `{"username":"mine"}`).Want(200)
	s.Adopt("other", "", "username,email,hash\nsquatter,victim@acme.test,HASH\nboth,both@acme.test,HASH")
	result := s.Adopt("acme", "domain=acme.test", "named:HASH\nunnamed:HASH\nvictim:HASH\nboth:HASH")
	kit.Equal(t, "results", adoptionResults(result), "adopted adopted forbidden adopted")
	kit.Contains(t, result.Rows[0].Detail, "keeps its password and its user name, mine")
	kit.Equal(t, "in the app", userInApp(named)+" "+userInApp(unnamed), "mine unnamed")
	s.SignIn(s.Browser(), "unnamed", st.OldPassword).Want(401)
	s.SignIn(s.Browser(), "unnamed", kit.Password).Want(200)
}

func TestARepeatFinishesAnAdoptionThatStoppedAtAnyCommit(t *testing.T) {
	s := st.Embedded(t, nil)
	store := s.Intercept(nil)
	for step := int32(0); ; step++ {
		var commits atomic.Int32
		store.Set(func(a st.Access) error {
			if a.Commit != nil && a.Commit.Writes() && commits.Add(1) > step {
				return errors.New("the node has died")
			}
			return a.Do()
		})
		name := fmt.Sprint("user", step)
		status := s.API("POST /orgs/acme/adoptions?domain=acme.test", name+":"+st.OldHash).Status
		if store.Set(nil); status == 200 {
			kit.Equal(t, "members", len(s.Members("acme")), int(step)+1)
			kit.Equal(t, "it takes several commits", step > 2, true)
			return
		}
		kit.Equal(t, "the repeat", adoptionResults(s.Adopt("acme", "domain=acme.test", name+":HASH")), "adopted")
		b := s.Browser()
		s.SignIn(b, name, st.OldPassword)
		kit.Equal(t, "in the app", userInApp(b), name)
	}
}

func TestAdoptionsAtOnceAdoptNobodyTwice(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		var adopted atomic.Int32
		kit.Together(4, func(int) {
			adopted.Add(int32(strings.Count(adoptionResults(s.Adopt("acme", "domain=acme.test", "a:HASH\nb:HASH\nc:HASH")), "adopted")))
		})
		kit.Equal(t, "adopted, and members", fmt.Sprint(adopted.Load(), len(s.Members("acme"))), "3 3")
		s.SignIn(s.Browser(), "b", st.OldPassword).Want(200)
	})
}
