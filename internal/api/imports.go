package api

import (
	"cmp"
	"net/http"
	"slices"
	"strconv"

	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/roster"
)

// Imported is the result of an import.
type Imported struct {
	Rows  []org.Outcome `json:"rows"`
	Notes []string      `json:"notes"`
}

// flag refuses a value that it does not know: a mistyped dry_run must not send mail.
func (c *call) flag(name string, usual bool) (bool, error) {
	if !c.URL.Query().Has(name) {
		return usual, nil
	}
	value, err := strconv.ParseBool(c.query(name))
	if err != nil {
		return false, fault.New(fault.InvalidRequest, "The parameter %s must be true or false.", name).On(name)
	}
	return value, nil
}

func (s *Server) importRoster(c *call) error {
	if _, _, err := s.orgs.Get(c.Context(), c.actor, c.org()); err != nil {
		return err // before the work of reading the file
	}
	for name := range c.URL.Query() {
		if !slices.Contains([]string{"dry_run", "send_email", "role", "message", "charset"}, name) {
			return fault.New(fault.InvalidRequest, "An import takes dry_run, send_email, role, message and charset, but not %.40s.", name)
		}
	}
	dryRun, badDryRun := c.flag("dry_run", false)
	mail, badMail := c.flag("send_email", true)
	data, badBody := c.body()
	if err := cmp.Or(badDryRun, badMail, badBody); err != nil {
		return err
	}
	list, err := roster.Read(data, roster.Options{Roles: s.orgs.Policy.Roles(), Charset: c.query("charset")})
	if err != nil {
		return err
	}
	in := org.Import{Role: c.query("role"), Message: c.query("message"), DryRun: dryRun, NoMail: !mail}
	rows, err := s.orgs.Import(c.Context(), c.actor, c.org(), list.Rows, in)
	return reply(c, http.StatusOK, func(rows []org.Outcome) Imported { return Imported{Rows: rows, Notes: array(list.Notes)} }, rows, err)
}
