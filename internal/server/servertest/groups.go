package servertest

import (
	"github.com/caddy-invite/caddy-invite/internal/org"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// MakeGroups creates groups from pairs of id and name.
func (s *Site) MakeGroups(orgID string, pairs ...string) {
	s.T.Helper()
	for i := 0; i < len(pairs); i += 2 {
		kit.Must(s.T, kit.Err(s.Orgs.CreateGroup(s.T.Context(), org.TheOperator, orgID, pairs[i], pairs[i+1])))
	}
}

// PutInGroups replaces a member's groups.
func (s *Site) PutInGroups(orgID, email string, groups ...string) {
	s.T.Helper()
	change := org.MemberChange{GroupChange: org.GroupChange{Groups: &groups}}
	kit.Must(s.T, kit.Err(s.Orgs.UpdateMember(s.T.Context(), org.TheOperator, orgID, s.Member(orgID, email).ID, change)))
}
