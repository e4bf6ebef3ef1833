package api_test

import (
	"strings"
	"testing"

	"github.com/caddy-invite/caddy-invite/internal/api"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestGroupsAreMadeListedRenamedAndDeleted(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		const groups = " /orgs/acme/groups"
		s.API("GET"+groups, "").Want(200, `"data":[]`)
		s.API("POST"+groups, `{"id":"eng","name":"Engineering"}`).Want(201, `{"id":"eng","org":"acme","name":"Engineering","member_count":0}`)
		s.API("POST"+groups, `{"id":"eng"}`).Refused(409, "group_exists")
		for _, id := range []string{"", "Eng", "a,b", "a:admin", "a/b", "a b", "-a", `a\n`, strings.Repeat("a", 64)} {
			s.API("POST"+groups, `{"id":"`+id+`"}`).Refused(422, "invalid_group")
		}
		s.Groups("acme", "ops", "design")
		first := kit.JSON[api.List[api.Group]](s.API("GET"+groups+"?limit=2", ""))
		kit.Equal(t, "the first page", first.Data[0].Name+" "+first.Data[1].Name, "design Engineering")
		kit.Lacks(t, s.API("GET"+groups+"?limit=1&cursor="+*first.NextCursor, "").Want(200, `"ops"`, `"next_cursor":null`).Body, "eng")
		s.API("PATCH"+groups+"/eng", `{"name":"R and D"}`).Want(200, "R and D")
		s.API("PATCH"+groups+"/eng", `{}`).Want(200, "R and D")
		s.API("PATCH"+groups+"/eng", `{"name":" "}`).Refused(400, "invalid_request")
		s.API("PATCH"+groups+"/eng", `{"id":"other"}`).Refused(400, "invalid_request")
		s.API("GET /orgs/"+s.NewOrg()+"/groups/eng", "").Refused(404, "group_not_found")
		s.API("DELETE"+groups+"/eng", "").Want(204)
		for _, method := range []string{"GET", "PATCH", "DELETE"} {
			s.API(method+groups+"/eng", `{"name":"Gone"}`).Refused(404, "group_not_found")
		}
	})
}

func TestAListOfGroupsReplacesTheOldOne(t *testing.T) {
	s := st.Embedded(t, nil)
	s.Groups("acme", "a", "b")
	s.Groups(s.NewOrg(), "theirs")
	s.Join("acme", "ada@acme.test", "member")
	s.API("POST /orgs/acme/invites", `{"email":"bob@acme.test","groups":["theirs"]}`).Refused(422, "invalid_group")
	s.API("POST /orgs/acme/links", `{"groups":["theirs"]}`).Refused(422, "invalid_group")
	link := "/orgs/acme/links/" + s.Link("acme", "").ID
	for path, field := range map[string]string{
		"/orgs/acme": "default_groups", link: "groups",
		"/orgs/acme/invites/" + s.Invite("acme", "bob@acme.test").ID: "groups",
		"/orgs/acme/members/" + s.Member("acme", "ada@acme.test").ID: "groups",
	} {
		key := `"` + field + `":`
		set := func(list string) *kit.Response { return s.API("PATCH "+path, "{"+key+list+"}") }
		s.API("GET "+path, "").Want(200, key+`[]`)
		set(`["b","a","b"]`).Want(200, key+`["a","b"]`)
		set(`["b"]`).Want(200, key+`["b"]`)
		set(`["a","theirs"]`).Refused(422, "invalid_group").Want(422, `"field":"`+field+`"`)
		set(`[""]`).Refused(422, "invalid_group")
		set(`"a"`).Refused(400, "invalid_request").Want(400, "an array")
		s.API("PATCH "+path, `{}`).Want(200, key+`["b"]`)
		set(`null`).Want(200, key+`[]`)
	}
	s.API("PATCH "+link, `{"role":"owner"}`).Refused(422, "invalid_role")
	s.Advance(8 * st.Day)
	s.API("PATCH "+link, `{"groups":["a"]}`).Refused(410, "invite_not_found_or_already_used")
}
