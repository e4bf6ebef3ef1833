package org

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/audit"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/outbox"
	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

const (
	linkTimer   = "link"
	linkRecord  = linkTimer + ":"
	linkIndex   = "links"
	linkPurpose = token.Purpose("link")

	linkActive = "active"

	keepExpiredLink = 30 * 24 * time.Hour
)

// LinkTerms is what a join link offers.
type LinkTerms struct {
	Role     string    `json:"role"`
	MaxUses  int       `json:"max_uses,omitempty"` // zero is no limit
	Domains  []string  `json:"domains,omitempty"`
	Approval bool      `json:"approval,omitempty"`
	Until    time.Time `json:"until,omitzero"` // when the memberships end
	InGroups           // CreateLink reads its Groups
}

// Link lets anyone who has it, and proves an address, join. Unlike an invitation's, it proves nothing
// by itself, so admins may see it.
type Link struct {
	LinkTerms
	ID        string    `json:"id"`
	Uses      int       `json:"uses,omitempty"`
	CreatedBy Actor     `json:"created_by"`
	CreatedAt time.Time `json:"created_at"`
	ExpiresAt time.Time `json:"expires_at"`

	URL     string  `json:"-"`
	Problem Problem `json:"-"`
}

// UnmarshalJSON shortens a link that was stored to outlast its end date.
func (l *Link) UnmarshalJSON(raw []byte) error {
	type stored Link
	err := json.Unmarshal(raw, (*stored)(l))
	l.ExpiresAt = notAfter(l.ExpiresAt, l.Until)
	return err
}

// StatusAt returns "active", "used_up" or "expired".
func (l *Link) StatusAt(now time.Time) string {
	switch {
	case l.MaxUses > 0 && l.Uses >= l.MaxUses:
		return "used_up"
	case !now.Before(l.ExpiresAt):
		return "expired"
	}
	return linkActive
}

func (l *Link) data() audit.Data {
	return audit.Data{ItemID: l.ID, Role: l.Role, Groups: l.Groups, Until: l.Until}
}

func (l *Link) grant() grant {
	return grant{via: viaLink, id: l.ID, role: l.Role, groups: l.GroupKeys, by: l.CreatedBy, until: l.Until, domains: l.Domains, approval: l.Approval}
}

// LinkRef names a join link on behalf of someone who has shown its key.
type LinkRef struct {
	Org string `json:"org"`
	ID  string `json:"id"`
}

// ReadLink checks a link's key, without the store.
func (s *Service) ReadLink(key string) (LinkRef, bool) {
	value, _, ok := s.cfg.Keys.Verify(linkPurpose, key)
	org, id, _ := strings.Cut(value, ".")
	return LinkRef{Org: org, ID: id}, ok
}

// describe fills in the fields of a link that are not stored.
func (s *Service) describe(sc scope, l *Link) *Link {
	l.URL = s.Origin(sc.org) + s.cfg.Prefix + "/link?key=" + s.cfg.Keys.Sign(linkPurpose, sc.org.ID+"."+l.ID)
	l.resolve(sc.org)
	l.Problem = s.linkProblem(sc.Tx, sc.org, l)
	return l
}

// CreateLink makes a join link that lasts for ttl, or as long as an invitation if that is zero.
func (s *Service) CreateLink(ctx context.Context, actor Actor, org string, terms LinkTerms, ttl time.Duration) (*Link, error) {
	return manage(ctx, s, actor, org, func(sc scope) (*Link, error) {
		now, ttl := sc.Now().Truncate(time.Second), cmp.Or(ttl, s.cfg.InviteTTL)
		l := &Link{LinkTerms: terms, ID: token.ID(sc.Now()), CreatedBy: actor, CreatedAt: now, ExpiresAt: notAfter(now.Add(ttl), terms.Until)}
		if err := s.checkLinkRole(terms.Role); err != nil {
			return nil, err
		}
		if terms.MaxUses < 0 {
			return nil, fault.New(fault.InvalidRequest, "The number of uses must be 1 or more.").On("max_uses")
		}
		var badRole, badGroups, badDomains error
		l.InGroups, badGroups = sc.org.parseGroups(terms.Groups)
		l.Role, badRole = s.grantable(sc, terms.Role)
		l.Domains, badDomains = address.ParseDomains(terms.Domains, "domains")
		if err := cmp.Or(badRole, badGroups, badDomains, CheckTTL(ttl), s.checkGuest(sc.Tx, l.Role, l.Until)); err != nil {
			return nil, err
		}
		if !sc.Below(linkIndex, maxItems) {
			return nil, fault.New(fault.InvalidRequest, "An organisation can have %d links. Revoke one first.", maxItems)
		}
		store.Put(sc.Tx, linkRecord+l.ID, l)
		sc.Add(linkIndex, l.ID)
		sc.Schedule(outbox.Timers, linkRecord+l.ID, l.ExpiresAt.Add(keepExpiredLink))
		s.record(sc, "link.created", l.data())
		return s.describe(sc, l), nil
	})
}

func (s *Service) checkLinkRole(typed string) error {
	if role, _ := s.Policy.ParseRole(typed); role == RoleOwner {
		return fault.New(fault.InvalidRole, "A link cannot make owners. Invite them one by one.").On("role")
	}
	return nil
}

// LinkChange is a change to what a join link gives. A zero field stays as it is.
type LinkChange struct {
	Role string
	GroupChange
}

// UpdateLink changes what a link gives from now on, and makes the actor the one who stands behind it.
// Its URL stays the same, and those who have joined or asked by it keep their terms.
func (s *Service) UpdateLink(ctx context.Context, actor Actor, org, id string, change LinkChange) (*Link, error) {
	return manage(ctx, s, actor, org, func(sc scope) (*Link, error) {
		l, err := s.findLink(sc, id)
		if err != nil {
			return nil, err
		}
		if l.StatusAt(sc.Now()) != linkActive {
			return nil, fault.New(fault.InviteUsed, "This link has expired or been used up. Make a new one.")
		}
		role, badRole := s.grantable(sc, cmp.Or(change.Role, l.Role))
		groups, badGroups := change.apply(sc.org, l.InGroups)
		err = cmp.Or(s.checkLinkRole(change.Role), badRole, badGroups, s.checkGuest(sc.Tx, role, l.Until))
		if err != nil || (role == l.Role && slices.Equal(groups.Groups, l.Groups)) {
			return l, err
		}
		if role == l.Role && l.covers(groups) {
			sc.EvenWhenFull()
		}
		before := *l
		l.Role, l.InGroups, l.CreatedBy = role, groups, actor
		store.Put(sc.Tx, linkRecord+l.ID, l)
		noteVouching(sc.Tx, l.ID)
		data := l.data()
		data.PreviousRole = before.Role
		noteGroupChange(&data, before.Groups)
		s.record(sc, "link.updated", data)
		return s.describe(sc, l), nil
	})
}

func (s *Service) findLink(sc scope, id string) (*Link, error) {
	if l := store.Get[Link](sc.Tx, linkRecord+id); l != nil {
		return s.describe(sc, l), nil
	}
	return nil, fault.New(fault.NotFound, "This organisation has no such link.")
}

// GetLink returns one join link.
func (s *Service) GetLink(ctx context.Context, actor Actor, org, id string) (*Link, error) {
	return inspect(ctx, s, actor, org, func(sc scope) (*Link, error) { return s.findLink(sc, id) })
}

// Links lists join links, newest first.
func (s *Service) Links(ctx context.Context, actor Actor, org string, paging store.Paging) (store.Page[Link], error) {
	return inspect(ctx, s, actor, org, func(sc scope) (store.Page[Link], error) {
		page, err := store.List(sc.Tx, store.Listing[Link]{Index: linkIndex, Prefix: linkRecord, Reverse: true}, paging)
		for _, l := range page.Items {
			s.describe(sc, l)
		}
		return page, err
	})
}

// RevokeLink ends a join link. Those who joined by it stay.
func (s *Service) RevokeLink(ctx context.Context, actor Actor, org, id string) error {
	_, err := manage(ctx, s, actor, org, func(sc scope) (*Link, error) {
		l, err := s.findLink(sc, id)
		if err == nil {
			s.revokeLink(sc, l)
		}
		return l, err
	})
	return err
}

func (s *Service) revokeLink(sc scope, l *Link) {
	deleteLink(sc.Tx, l.ID)
	l.resolve(sc.org)
	s.record(sc, "link.revoked", audit.Data{ItemID: l.ID, Role: l.Role, Groups: l.Groups})
}

func deleteLink(tx *store.Tx, id string) {
	tx.EvenWhenFull()
	tx.Delete(vouchedRecord + id)
	tx.Delete(linkRecord + id)
	tx.Remove(linkIndex, id)
	tx.Cancel(outbox.Timers, linkRecord+id)
}

func linksMadeBy(tx *store.Tx, email string) []*Link {
	links := store.GetAll[Link](tx, linkRecord, tx.Range(linkIndex, store.Span{}))
	return slices.DeleteFunc(links, func(l *Link) bool { return l == nil || l.CreatedBy.Email != email })
}
