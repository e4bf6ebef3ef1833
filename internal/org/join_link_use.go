package org

import (
	"context"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/store"
)

const (
	// shownLinkRecord is in a person's partition: the link whose terms they were last shown in place of auto-join's.
	shownLinkRecord = "shown-link"
	// linkPatience is how long auto-join then waits for them to press Join.
	linkPatience = 10 * time.Minute
)

var errDeadLink = fault.New(fault.InviteUsed, "This link has been withdrawn, has expired, or has been used up. Ask whoever shared it for a new one.")

func (w *WaysIn) liveLink(tx *store.Tx, ref LinkRef) (*Org, *Link, error) {
	tx.Prefetch(orgRecord, linkRecord+ref.ID)
	o, l := loadOrg(tx), store.Get[Link](tx, linkRecord+ref.ID)
	if o == nil || l == nil || l.StatusAt(tx.Now()) != linkActive || w.checkGrant(tx, l.grant()) != nil {
		return nil, nil, errDeadLink
	}
	l.resolve(o)
	return o, l, nil
}

// LinkOffer is a join link as a visitor sees it.
type LinkOffer struct {
	*Link
	Org *Org

	Invited        bool // the terms are those of the visitor's invitation
	BeforeAutoJoin bool // the visitor would have been auto-joined but for this link
}

// OpenLink looks at a live link. Given an address, it makes only the checks that say nothing about
// the person, since that address need not be proved yet.
func (s *Service) OpenLink(ctx context.Context, ref LinkRef, email string) (LinkOffer, error) {
	return store.Query(ctx, s.db, partition(ref.Org), func(tx *store.Tx) (LinkOffer, error) {
		o, l, err := s.liveLink(tx, ref)
		if err == nil && email != "" {
			err = s.checkDomains(o, email, l.grant())
		}
		return LinkOffer{Link: l, Org: o}, err
	})
}

type shownLink struct {
	Ref   LinkRef   `json:"ref"`
	Until time.Time `json:"until"`
}

// ShowLink returns the terms that a live link would give a proved address, and has auto-join wait for
// the person's answer. Otherwise any request of their browser's could join them on other terms.
func (s *Service) ShowLink(ctx context.Context, ref LinkRef, email string) (LinkOffer, error) {
	offer, err := store.Query(ctx, s.db, partition(ref.Org), func(tx *store.Tx) (LinkOffer, error) {
		o, l, err := s.liveLink(tx, ref)
		if err != nil {
			return LinkOffer{}, err
		}
		g, refusal := s.choose(tx, o, email, l.grant())
		l.Role, l.InGroups, l.Until, l.Approval = g.role, o.liveGroups(g.groups), g.until, g.approval
		usable := refusal == nil && g.invite == nil && loadMember(tx, email) == nil
		return LinkOffer{Link: l, Org: o, Invited: g.invite != nil, BeforeAutoJoin: usable && s.checkAutoJoin(tx, email) == nil}, nil
	})
	if err != nil || !offer.BeforeAutoJoin {
		return offer, err
	}
	return offer, s.db.Update(ctx, account.Partition(email), func(tx *store.Tx) error {
		store.PutFor(tx, shownLinkRecord, shownLink{Ref: ref, Until: tx.Now().Add(linkPatience)}, linkPatience)
		return nil
	})
}

// shownLink returns the link that auto-join is waiting for, or the zero LinkRef.
func (s *Service) shownLink(ctx context.Context, email string) (LinkRef, error) {
	shown, err := store.Load[shownLink](ctx, s.db, account.Partition(email), shownLinkRecord)
	if shown == nil || ended(shown.Until, s.Now()) {
		return LinkRef{}, err
	}
	return shown.Ref, nil
}

// JoinByLink admits someone, or queues their request; the membership then has no member.
func (s *Service) JoinByLink(ctx context.Context, person *account.Account, ref LinkRef) (*Membership, error) {
	return s.joinUninvited(ctx, person, ref.Org, func(tx *store.Tx) (*Org, grant, error) {
		if membership := loadMembership(tx, person); membership != nil {
			return membership.Org, grant{}, nil
		}
		o, l, err := s.liveLink(tx, ref)
		if err != nil {
			return nil, grant{}, err
		}
		g := l.grant()
		g.spend = func() {
			l.Uses++
			store.Put(tx, linkRecord+l.ID, l)
		}
		return o, g, nil
	})
}
