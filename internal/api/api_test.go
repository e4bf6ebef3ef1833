package api_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/api"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestBadRequestsNameTheirCause(t *testing.T) {
	s := st.Embedded(t, nil)
	const invites = "POST /orgs/acme/invites"
	for _, c := range []struct {
		call, body string
		status     int
		code, says string
	}{
		{invites, `{`, 400, "invalid_request", "JSON object"},
		{invites, `{"email":"a@b.test"} x`, 400, "invalid_request", "JSON object"},
		{invites, `{"emial":"a@b.test"}`, 400, "invalid_request", "emial"},
		{invites, `{"email":5}`, 400, "invalid_request", "email must be a string"},
		{invites, `{}`, 422, "invalid_email", "Enter an e-mail address"},
		{invites, `{"email":"a@b.test","role":"boss"}`, 422, "invalid_role", "owner, admin, member"},
		{invites, `{"email":"a@b.test","expires_in":0}`, 400, "invalid_request", "90 days"},
		{invites, `{"email":"a@b.test","expires_in":7776001}`, 400, "invalid_request", "90 days"},
		{invites, `{"email":"a@b.test","expires_in":99999999999999}`, 400, "invalid_request", "expires_in"},
		{"POST /orgs", `{"id":"acme"}`, 409, "org_exists", "acme"},
		{"POST /orgs", `{"id":"A,b"}`, 400, "invalid_request", "lower-case"},
		{"PATCH /orgs/acme", `{"seats":"many"}`, 400, "invalid_request", "whole number"},
		{"PATCH /orgs/acme", `{"url":"javascript:alert(1)"}`, 400, "invalid_request", "https://"},
		{"GET /orgs/acme/invites?limit=501", ``, 400, "invalid_request", "500"},
		{"GET /orgs/acme/invites?status=open", ``, 400, "invalid_request", "pending"},
		{"GET /orgs/acme/invites?cursor=!", ``, 400, "invalid_request", "next_cursor"},
		{"POST /orgs/acme/imports?dryrun=true", `a@b.test`, 400, "invalid_request", "dry_run"},
		{"POST /orgs/acme/imports?dry_run=yes", `a@b.test`, 400, "invalid_request", "true or false"},
		{"GET /orgs/acme/members?role=boss", ``, 422, "invalid_role", "owner, admin, member"},
		{"GET /orgs/acme/members?group=eng", ``, 422, "invalid_group", "no group “eng”"},
		{"GET /orgs/acme/members?not_seen_days=0", ``, 400, "invalid_request", "1 or more"},
		{"GET /orgs/acme/members.csv?not_seen_days=many", ``, 400, "invalid_request", "1 or more"},
		{"PUT /orgs/acme", ``, 405, "method_not_allowed", "PATCH"},
		{"GET /nothing", ``, 404, "not_found", "no such path"},
	} {
		s.API(c.call, c.body).Refused(c.status, c.code).Want(c.status, c.says)
	}
	kit.Equal(t, "invitations", len(kit.All[api.Invite](s.Site, "/orgs/acme/invites")), 0)
}

func TestListsPageWithoutGapsOrRepeats(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		s.API("POST /orgs/acme/imports?send_email=false", st.Addresses(1200)).Want(200)
		kit.Equal(t, "a default page", len(kit.JSON[api.List[api.Invite]](s.API("GET /orgs/acme/invites", "")).Data), 50)
		for i, inv := range kit.All[api.Invite](s.Site, "/orgs/acme/invites") {
			kit.Equal(t, "newest first", inv.Email, fmt.Sprintf("p%d@acme.test", 1199-i))
		}
		first := kit.JSON[api.List[api.Invite]](s.API("GET /orgs/acme/invites?q=00@ACME&limit=6", ""))
		rest := kit.JSON[api.List[api.Invite]](s.API("GET /orgs/acme/invites?q=00@ACME&limit=5&cursor="+*first.NextCursor, ""))
		kit.Equal(t, "a search", fmt.Sprint(len(first.Data), len(rest.Data), rest.NextCursor, " ", rest.Data[4].Email), "6 5 <nil> p100@acme.test")
	})
}

func TestAKeyHasAnAdminsRightsUntilRevoked(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		key := s.Key("acme")
		script := s.As(key.Key)
		kit.Lacks(t, s.API("GET /orgs/acme/keys", "").Want(200, key.ID).Body+s.Contents(), strings.Split(key.Key, ".")[2])
		kit.Lacks(t, script.Call("POST /orgs/acme/invites", `{"email":"bob@acme.test"}`).Want(201, "key:"+key.ID).Body, "accept_url")
		for _, body := range []string{`{"url":"https://other.test"}`, `{"seats":9}`, `{"auto_join_domains":["acme.test"]}`} {
			script.Call("PATCH /orgs/acme", body).Refused(403, "forbidden")
		}
		script.Call("POST /orgs/acme/invites", `{"email":"x@acme.test","username":"admin"}`).Refused(403, "forbidden")
		link := s.Mail.Next("bob@acme.test", "Acme").Link()
		s.API("DELETE /orgs/acme/keys/"+key.ID, "").Want(204)
		script.Call("GET /orgs/acme", "").Refused(401, "unauthorized")
		s.Browser().Open(link).Want(403)
	})
}

func TestAClientPastItsLimitCannotGoOnGuessingTokens(t *testing.T) {
	st.EachStore(t, func(c *st.Config) { c.AccountLimits.Client.Count = 3 }, func(t *testing.T, s *st.Site) {
		const call = "GET /orgs/acme"
		s.Join("acme", "ada@acme.test", "member")
		for range 3 {
			s.As("").Call(call, "").Refused(401, "unauthorized")
			s.API(call, "").Want(200)
			s.As("wrong").Call(call, "").Refused(401, "unauthorized")
		}
		wrong, right := s.As("wrong").Call(call, "").Refused(429, "rate_limited"), s.API(call, "")
		kit.Equal(t, "the answer to the right token", right.Body, wrong.Body)
		s.API(call, "", st.ClientHeader, "192.0.2.7").Want(200)
		s.SignIn(s.Browser(), "ada@acme.test", kit.Password).InApp()
		s.Advance(5 * time.Minute)
		s.API(call, "").Want(200)
	})
}

func TestOddInputIsNeverAFailure(t *testing.T) {
	values := []string{`null`, `-1`, `9223372036854775807`, `1e99`, `""`, `"\u0000"`, `["\u0000",null]`, `"9999-12-31T23:59:59-24:00"`, `"0000-01-01T00:00:00Z"`}
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		s.Join("acme", "ada@acme.test", "member")
		try := func(call, body string) {
			if r := s.API(call, body); r.Status >= 500 {
				t.Errorf("%.80s %s: %d", call, body, r.Status)
			}
		}
		for call, fields := range map[string]string{
			"PATCH /orgs/acme":              "name url allow_domains auto_join_domains default_role seats require_sso default_groups",
			"POST /orgs/acme/groups":        "id name",
			"POST /orgs/acme/invites":       "role name message username expires_in until groups",
			"POST /orgs/acme/links":         "role max_uses expires_in domains until groups",
			"PATCH /accounts/ada@acme.test": "username disabled",
			"PATCH /orgs/acme/members/" + s.Member("acme", "ada@acme.test").ID: "role until groups add_groups remove_groups",
		} {
			for field := range strings.FieldsSeq(fields) {
				for i, value := range values {
					email := ""
					if strings.HasSuffix(call, "/invites") {
						email = fmt.Sprintf(`"email":"%s%d@acme.test","send_email":false,`, field, i)
					}
					try(call, fmt.Sprintf(`{%s%q:%s}`, email, field, value))
				}
			}
		}
		for _, filter := range []string{"role", "group", "not_seen_days"} {
			for _, odd := range []string{"%00", "%ff%2f", "9223372036854775807", strings.Repeat("a", 40_000)} {
				try("GET /orgs/acme/members?"+filter+"="+odd, "")
			}
		}
		for _, route := range api.Routes() {
			for _, odd := range []string{"%00", "%ff%2f", strings.Repeat("a", 40_000)} {
				if strings.Contains(route, "{id}") || strings.HasPrefix(route, "GET /orgs") {
					try(strings.NewReplacer("{org}", "acme", "{id}", odd).Replace(route)+"?type="+odd+"&q="+odd+"&cursor="+strings.Trim(odd, "%"), "")
				}
			}
		}
	})
}
