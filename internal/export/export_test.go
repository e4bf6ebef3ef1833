package export_test

import (
	"encoding/csv"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/caddy-invite/caddy-invite/internal/api"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestExportsHoldNoFormula(t *testing.T) {
	s := st.Embedded(t, nil)
	for i, name := range []string{`=HYPERLINK("x")`, "+1", "-1", "@SUM(A1)", "a;=1+1", "Zoë, \"Z\""} {
		s.Register(s.Invite("acme", fmt.Sprintf("=p%d@acme.test", i)).AcceptURL, name)
	}
	for _, list := range []string{"members", "events"} {
		file := s.API("GET /orgs/acme/"+list+".csv", "").Want(200, "'=p5@acme.test").Body
		rows, err := csv.NewReader(strings.NewReader(strings.TrimPrefix(file, "\uFEFF"))).ReadAll()
		kit.Must(t, err)
		for _, cell := range slices.Concat(rows...) {
			kit.Equal(t, "a formula in "+cell, regexp.MustCompile(`(^|;)[=+\-@]`).MatchString(cell), false)
		}
	}
	s.Org("beta")
	again := kit.JSON[api.Imported](s.API("POST /orgs/beta/imports", s.API("GET /orgs/acme/members.csv", "").Body)).Rows
	kit.Equal(t, "imported again", again[1].Email+again[1].Name+again[5].Name, "=p1@acme.test+1Zoë, \"Z\"")
}

func TestTheExportOfMembersReadsBackWithTheirGroups(t *testing.T) {
	s := st.Embedded(t, nil)
	s.Org("beta")
	for _, org := range []string{"acme", "beta"} {
		s.Groups(org, "design", "team")
		s.API("POST /orgs/"+org+"/groups", `{"id":"other","name":"Design Team"}`).Want(201)
	}
	s.Register(s.Invite("acme", "ada@acme.test", `"groups":["design","team"]`).AcceptURL, "Ada")
	kit.Eventually(t, "the visit is noted", func() bool { return s.Member("acme", "ada@acme.test").LastSeenAt != nil })
	file := s.API("GET /orgs/acme/members.csv", "").Want(200, "id,until,groups,last_seen_at\n", `,"design, team",`, "T00:00:00Z\n").Body
	s.API("POST /orgs/beta/imports", file).Want(200)
	s.API("GET /orgs/beta/invites", "").Want(200, `"groups":["design","team"]`)
}
