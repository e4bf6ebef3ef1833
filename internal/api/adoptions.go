package api

import (
	"cmp"
	"net/http"

	"github.com/caddy-invite/caddy-invite/internal/org"
)

var adoptionParameters = []string{"dry_run", "send_email", "role", "domain", "groups", "reinvite"}

func (s *Server) adopt(c *call) error {
	_, _, err := s.orgs.Get(c.Context(), c.actor, c.org())
	if err := cmp.Or(err, c.actor.CheckOperator(), c.checkParameters("An adoption", adoptionParameters)); err != nil {
		return err // before the work of reading the file
	}
	dryRun, badDryRun := c.flag("dry_run", false)
	mail, badMail := c.flag("send_email", false)
	reinvite, badReinvite := c.flag("reinvite", false)
	data, badBody := c.body()
	if err := cmp.Or(badDryRun, badMail, badReinvite, badBody); err != nil {
		return err
	}
	in := org.Adoption{Role: c.query("role"), Domain: c.query("domain"), Groups: c.groups(), DryRun: dryRun, Mail: mail, Reinvite: reinvite}
	report, err := s.orgs.Adopt(c.Context(), c.actor, c.org(), data, in)
	return reply(c, http.StatusOK, func(report org.Report) Imported { return report }, report, err)
}
