package org_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/caddy-invite/caddy-invite/internal/api"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/roster"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func imported(s *st.Site, query, file string) api.Imported {
	s.T.Helper()
	return kit.JSON[api.Imported](s.API("POST /orgs/acme/imports?send_email=false&"+query, file).Want(200))
}

func invitedTo(s *st.Site, email string) string {
	s.T.Helper()
	return strings.Join(kit.All[api.Invite](s.Site, "/orgs/acme/invites?q="+email)[0].Groups, " ")
}

func TestAnImportReadsGroupsAsPeopleWriteThem(t *testing.T) {
	s := st.Embedded(t, nil)
	for id, name := range map[string]string{"eng": "Engineering", "design": "Design Team", "emea": "Sales, EMEA", "ops1": "Ops", "ops2": "ops", "decoy": "eng"} {
		s.API("POST /orgs/acme/groups", fmt.Sprintf(`{"id":%q,"name":%q}`, id, name)).Want(201)
	}
	cases := []struct{ cell, groups, refusal string }{
		{"", "ops1 ops2", ""},
		{" ; ", "ops1 ops2", ""},
		{"ENG", "eng", ""},
		{"eng,design", "design eng", ""},
		{"eng design eng", "design eng", ""},
		{"design  team; Engineering", "design eng", ""},
		{"eng\ndesign", "design eng", ""},
		{"Sales, EMEA", "emea", ""},
		{"Ops", "", "ops1, ops2"},
		{"eng, Night Shift", "", "“Night Shift”"},
		{strings.Repeat("eng,", 250) + "design", "", "990 characters"},
	}
	file := "Email,Groups\n"
	for i, c := range cases {
		file += fmt.Sprintf("p%d@acme.test,\"%s\"\n", i, c.cell)
	}
	s.API("POST /orgs/acme/imports?groups=nobody", file).Refused(422, "invalid_group")
	report := imported(s, "groups=ops1,ops2", file)
	kit.Contains(t, report.Columns.Summary(), "groups from 2")
	for i, c := range cases {
		if row := report.Rows[i]; c.refusal != "" {
			kit.Contains(t, row.Result+" "+row.Detail, "invalid_group ", c.refusal)
		} else {
			kit.Equal(t, c.cell, invitedTo(s, row.Email), c.groups)
		}
	}
	kit.Equal(t, "with the column left out", imported(s, "groups_column=none", file).Rows[9].Result, org.Invited)
	imported(s, "groups_column=Team", "Email,Team\nteam@acme.test,eng")
	kit.Equal(t, "from a chosen column", invitedTo(s, "team@"), "eng")
	kit.Equal(t, "as the roles", imported(s, "role_column=Groups", "Email,Groups\nboss@acme.test,admin").Rows[0].Result, org.Invited)
}

func TestAnOrganisationWithoutGroupsIgnoresTheirColumn(t *testing.T) {
	s := st.Embedded(t, nil)
	report := imported(s, "", "Email,Groups\nada@acme.test,\"All staff; Berlin\"")
	kit.Equal(t, "the row", report.Rows[0].Result+report.Rows[0].Groups, org.Invited)
	kit.Equal(t, "notes", strings.Join(report.Notes, ""), "Column 2 (“Groups”) was ignored, as the organisation has no groups.")
	kit.Lacks(t, report.Columns.Summary(), "groups")
	kit.Equal(t, "notes for an empty column", len(imported(s, "", "Email,Groups\nbob@acme.test,").Notes), 0)
}

func TestAConfirmedImportLosesADeletedGroupAndGainsNothingFromItsNamesake(t *testing.T) {
	st.EachStore(t, nil, func(t *testing.T, s *st.Site) {
		s.Groups("acme", "own", "usual", "gone")
		ada, ctx := admitted(s, "ada@acme.test", `"role":"admin"`), t.Context()
		actor, usual := org.Actor{Email: ada.Email, ID: ada.ID}, []string{"usual", "gone"}
		list, err := roster.Read([]byte("Email,Groups\na@x.test,own gone\nb@x.test,gone\nc@x.test,\n"+st.Addresses(1000)), roster.Options{})
		kit.Must(t, err)
		preview, err := s.Orgs.ImportList(ctx, actor, "acme", list, org.Import{Groups: usual, DryRun: true})
		kit.Must(t, err)
		s.Mail.Stop()
		s.Close() // so that no step is taken until the next Load
		kit.Must(t, s.Orgs.StartImport(ctx, actor, "acme", org.ConfirmedImport{ID: "one", Preview: preview, Groups: usual}))
		s.API("DELETE /orgs/acme/groups/gone", "").Want(204)
		s.Groups("acme", "gone")
		s.Load(nil)
		kit.Eventually(t, "it has finished", func() bool {
			job, err := s.Orgs.LastImport(ctx, actor, "acme")
			return err == nil && job.Finished()
		})
		for email, want := range map[string]string{"a@x": "own", "b@x": "", "c@x": "usual", "p999@": "usual"} {
			kit.Equal(t, email, invitedTo(s, email), want)
		}
	})
}
