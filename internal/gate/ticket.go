package gate

import (
	"encoding/base64"
	"net/http"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/option"
	"github.com/caddy-invite/caddy-invite/internal/org"
)

// ticketHeader is apart from a site's other headers, which are also taken off before the gate, where
// basic_auth may need this one.
var ticketHeader = &headerSet{managed: []string{"Authorization"}}

func (s *Site) checkTicket(c *option.Checker) {
	if s.BasicUpstream {
		c.Require("basic_upstream", s.app != nil && s.app.LDAP != nil, "needs `app <id>` here, and an ldap block in that app, where its ticket is checked")
		c.Require("basic_upstream", !s.headers.manages("Authorization"), "sets Authorization itself; take that header out of the headers block")
	}
}

// basicTicket returns the value of Authorization for someone who may use a site.
func (c *identityCache) basicTicket(key identityKey, v *account.Visitor, membership *org.Membership) string {
	ticket := c.accounts.IssueTicket(v, key.value, key.site.App, membership.Org.ID, membership.Member.JoinedAt)
	return "Basic " + base64.StdEncoding.EncodeToString([]byte(v.PlainName()+":"+ticket))
}

// putTicket leaves the app no Authorization but the gate's. That holds on a public path too, where a
// client's own would get round the gate's rules by binding.
func (p *Admitted) putTicket(r *http.Request) {
	ticketHeader.strip(r)
	if p.id != nil {
		p.authorization[0] = p.id.ticket
		r.Header["Authorization"] = p.authorization[:]
	}
}

// hasOthersTicket reports whether an earlier gate has put another app's ticket on the request.
func (p *Admitted) hasOthersTicket(earlier *Admitted) bool {
	for ; earlier != nil && p.site.App != ""; earlier = admittedEarlier(earlier.ResponseWriter) {
		if earlier.site.BasicUpstream {
			return earlier.site.App != p.site.App
		}
	}
	return false
}
