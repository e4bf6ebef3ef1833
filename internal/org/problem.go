package org

import (
	"errors"

	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/store"
)

// Problem is why an invitation or a link that has not ended cannot be used now. It is empty if it can.
type Problem string

// The problems. All but the first are named as the refusal that using it would get.
const (
	InviterLeft      Problem = "inviter_left"
	InvalidRole              = Problem(fault.InvalidRole)
	DomainNotAllowed         = Problem(fault.DomainNotAllowed)
	NoSeats                  = Problem(fault.NoSeats)
)

// problemOf names a refusal by checkTerms, so that a list and an admission cannot disagree.
func problemOf(err error) Problem {
	if errors.Is(err, errInviterLeft) {
		return InviterLeft
	}
	if refusal := fault.As(err); refusal != nil {
		return Problem(refusal.Code)
	}
	return ""
}

// NeedsReplacing reports whether the remedy is a new invitation, rather than a seat or a setting.
func (p Problem) NeedsReplacing() bool { return p == InviterLeft || p == InvalidRole }

// withProblem fills in an invitation's Problem and Groups.
func (w *WaysIn) withProblem(tx *store.Tx, o *Org, inv *Invite) *Invite {
	inv.resolve(o)
	if inv.Problem = ""; inv.StatusAt(tx.Now()) == Pending {
		inv.Problem = problemOf(w.checkTerms(tx, o, inv.Email, inv.grant()))
	}
	return inv
}

// linkProblem is about everyone who could open a link: one that works for some addresses has none.
func (w *WaysIn) linkProblem(tx *store.Tx, o *Org, l *Link) Problem {
	if l.StatusAt(tx.Now()) != linkActive {
		return ""
	}
	if err := w.checkGrant(tx, l.grant()); err != nil {
		return problemOf(err)
	}
	if len(l.Domains) > 0 && len(o.AllowDomains) > 0 && !address.Overlap(l.Domains, o.AllowDomains) {
		return DomainNotAllowed
	}
	return problemOf(checkSeat(tx, o))
}
