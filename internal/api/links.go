package api

import (
	"cmp"
	"context"
	"net/http"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/store"
)

// Link is a join link.
type Link struct {
	ID        string       `json:"id"`
	Org       string       `json:"org"`
	URL       string       `json:"url"`
	Role      string       `json:"role"`
	Groups    []string     `json:"groups"`
	MaxUses   *int         `json:"max_uses"`
	Uses      int          `json:"uses"`
	Domains   []string     `json:"domains"`
	Approval  bool         `json:"approval"`
	Until     *time.Time   `json:"until"`
	Status    string       `json:"status"`
	Problem   *org.Problem `json:"problem"`
	CreatedBy string       `json:"created_by"`
	CreatedAt time.Time    `json:"created_at"`
	ExpiresAt time.Time    `json:"expires_at"`
}

func (s *Server) presentLink(c *call) func(*org.Link) Link {
	return func(l *org.Link) Link {
		return Link{
			ID: l.ID, Org: c.org(), URL: l.URL, Role: l.Role, MaxUses: orNull(l.MaxUses), Uses: l.Uses, Domains: array(l.Domains), Approval: l.Approval,
			Until: orNull(l.Until), Status: l.StatusAt(s.orgs.Now()), CreatedBy: l.CreatedBy.String(), CreatedAt: l.CreatedAt, ExpiresAt: l.ExpiresAt,
			Problem: orNull(l.Problem), Groups: array(l.Groups),
		}
	}
}

func (s *Server) createLink(c *call) error {
	body, err := decode[struct {
		Role      string    `json:"role"`
		Groups    []string  `json:"groups"`
		MaxUses   *int      `json:"max_uses"`
		ExpiresIn *int32    `json:"expires_in"`
		Domains   []string  `json:"domains"`
		Approval  bool      `json:"approval"`
		Until     time.Time `json:"until"`
	}](c)
	if err != nil {
		return err
	}
	ttl, err := lifetime(body.ExpiresIn)
	if err != nil {
		return err
	}
	terms := org.LinkTerms{Role: body.Role, Domains: body.Domains, Approval: body.Approval, Until: body.Until, InGroups: org.InGroups{Groups: body.Groups}}
	if body.MaxUses != nil {
		terms.MaxUses = cmp.Or(*body.MaxUses, -1) // 0 must not come to mean no limit
	}
	return perform(c, http.StatusCreated, s.presentLink(c), func(ctx context.Context) (*org.Link, error) {
		return s.orgs.CreateLink(ctx, c.actor, c.org(), terms, ttl)
	})
}

func (s *Server) listLinks(c *call) error {
	return list(c, s.presentLink(c), func(p store.Paging) (store.Page[org.Link], error) {
		return s.orgs.Links(c.Context(), c.actor, c.org(), p)
	})
}

func (s *Server) getLink(c *call) error {
	link, err := s.orgs.GetLink(c.Context(), c.actor, c.org(), c.id())
	return reply(c, http.StatusOK, s.presentLink(c), link, err)
}

func (s *Server) updateLink(c *call) error {
	body, err := decode[struct {
		Role string `json:"role"`
		groupsBody
	}](c)
	if err != nil {
		return err
	}
	link, err := s.orgs.UpdateLink(c.Context(), c.actor, c.org(), c.id(), org.LinkChange{Role: body.Role, GroupChange: body.change()})
	return reply(c, http.StatusOK, s.presentLink(c), link, err)
}

func (s *Server) revokeLink(c *call) error {
	return c.done(s.orgs.RevokeLink(c.Context(), c.actor, c.org(), c.id()))
}

// Request is someone who waits for approval.
type Request struct {
	ID        string     `json:"id"`
	Email     string     `json:"email"`
	Name      string     `json:"name"`
	Role      string     `json:"role"`
	Groups    []string   `json:"groups"`
	Until     *time.Time `json:"until"`
	Via       string     `json:"via"`
	CreatedAt time.Time  `json:"created_at"`
}

func presentRequest(r *org.Request) Request {
	return Request{ID: r.ID, Email: r.Email, Name: r.Name, Role: r.Role, Groups: array(r.Groups), Until: orNull(r.Until), Via: r.Via, CreatedAt: r.CreatedAt}
}

func (s *Server) listRequests(c *call) error {
	return list(c, presentRequest, func(p store.Paging) (store.Page[org.Request], error) {
		return s.orgs.Requests(c.Context(), c.actor, c.org(), c.query("q"), p)
	})
}

func (s *Server) approveRequest(c *call) error {
	return perform(c, http.StatusOK, presentMember, func(ctx context.Context) (*org.Member, error) {
		return s.orgs.Approve(ctx, c.actor, c.org(), c.id(), "")
	})
}

func (s *Server) refuseRequest(c *call) error {
	return perform(c, http.StatusOK, presentRequest, func(ctx context.Context) (*org.Request, error) {
		return s.orgs.Refuse(ctx, c.actor, c.org(), c.id())
	})
}
