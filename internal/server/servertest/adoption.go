package servertest

import (
	"strings"

	"github.com/caddy-invite/caddy-invite/internal/api"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

const (
	// OldPassword is too short for a new one, and normalising changes it.
	OldPassword = "ﬁsh"
	// OldHash is its hash, from openssl passwd -apr1.
	OldHash = "$apr1$Zx9qTk2w$FY8PNxHf46jjMydeclgMJ/"
)

// Adopt sends a file of users as the operator, with OldHash for each HASH in it. The answer must not have that.
func (s *Site) Adopt(org, query, file string, headers ...string) api.Imported {
	s.T.Helper()
	answer := s.API("POST /orgs/"+org+"/adoptions?"+query, strings.ReplaceAll(file, "HASH", OldHash), headers...).Want(200)
	kit.Lacks(s.T, answer.Body, OldHash)
	return kit.JSON[api.Imported](answer)
}
