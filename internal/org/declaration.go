package org

import (
	"cmp"
	"context"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/store"
)

// Declaration is an organisation in Caddy's configuration.
type Declaration struct {
	Settings Settings
	Owner    string // a canonical address, or empty
}

// declaredRecord is what the configuration set last, so that a line which has gone since can be undone.
// An organisation that was declared before it was kept has none.
const declaredRecord = "declared"

type declared struct {
	Settings []string `json:"settings,omitempty"`
	Owner    string   `json:"owner,omitempty"` // an address key
}

// Check finds the mistakes in a declaration, without the store.
func (d Declaration) Check(policy Policy) error {
	o := &Org{}
	if _, err := d.Settings.apply(policy, scope{org: o, role: Operator}); err != nil || d.Owner == "" {
		return err
	}
	if err := policy.CheckDomain(d.Owner, o.AllowDomains); err != nil {
		return fault.As(err).On(RoleOwner)
	}
	return nil
}

// Locked returns the settings of an organisation that the configuration fixes.
func (s *Service) Locked(id string) (names []string) {
	for _, field := range s.cfg.Declared[id].Settings.fields(s.Policy, scope{org: &Org{}}) {
		if field.given {
			names = append(names, field.name)
		}
	}
	return names
}

// Declare brings an organisation in line with the configuration. It returns the link of the owner's
// invitation while one is pending. Any number of nodes may run it at once.
func (s *Service) Declare(ctx context.Context, id string) (link string, err error) {
	ctx = store.EvenWhenFull(ctx) // or no node could start
	d := s.cfg.Declared[id]
	if _, err = s.Create(ctx, TheOperator, id, d.Settings); err == nil || fault.Is(err, fault.OrgExists) {
		_, err = s.configure(ctx, id, scoped(s, TheOperator, func(sc scope) (*Org, error) { return sc.org, s.applyDeclaration(sc, d) }))
	}
	if err != nil || d.Owner == "" {
		return "", err
	}
	if wanted, err := inspect(ctx, s, TheOperator, id, func(sc scope) (bool, error) { return sc.Below(ownerIndex, 1), nil }); !wanted {
		return "", err
	}
	if err := s.index.add(ctx, d.Owner, id); err != nil {
		return "", err
	}
	return manage(ctx, s, TheOperator, id, func(sc scope) (string, error) {
		inv, err := s.appointOwner(sc, d.Owner)
		if inv == nil {
			return "", err
		}
		return s.link(sc.org, inv)
	})
}

// applyDeclaration sets what the block sets, and undoes what it set before and no longer does.
func (s *Service) applyDeclaration(sc scope, d Declaration) error {
	before := store.Get[declared](sc.Tx, declaredRecord)
	if before == nil && d.Owner != "" {
		before = &declared{Owner: firstOwnerInvited(sc)}
	}
	before = cmp.Or(before, &declared{})
	now := declared{Settings: s.Locked(sc.org.ID)}
	if d.Owner != "" {
		now.Owner = address.Key(d.Owner)
	}
	changed, err := d.Settings.apply(s.Policy, sc)
	if err != nil {
		return err
	}
	for _, field := range defaultSettings(sc.org.ID).fields(s.Policy, sc) {
		if !slices.Contains(before.Settings, field.name) || slices.Contains(now.Settings, field.name) {
			continue
		}
		if differs, err := field.apply(); err != nil {
			return err
		} else if differs {
			changed = append(changed, field.name)
			s.warnAfter(sc, "a setting is no longer in its org block, and is back at its default", zap.String("setting", field.name))
		}
	}
	if len(changed) > 0 {
		s.saveOrg(sc, "org.updated", changed)
	}
	if before.Owner != "" && before.Owner != now.Owner {
		s.revokeOwnerInvites(sc, before.Owner)
	}
	store.Put(sc.Tx, declaredRecord, now)
	return nil
}

func (s *Service) warnAfter(sc scope, message string, what zap.Field) {
	sc.After(func() { s.cfg.Log.Warn(message, zap.String("org", sc.org.ID), what) })
}

// firstOwnerInvited tells whom an org block named, where no record says: its invitation came with the
// organisation itself. It returns an address key, or "".
func firstOwnerInvited(sc scope) string {
	for _, inv := range store.GetAll[Invite](sc.Tx, inviteRecord, sc.RangeAll(statusIndexes, store.Span{Limit: 1})) {
		if inv != nil && inv.byOperatorForOwner() && inv.Name+inv.Message+inv.Username == "" && inv.CreatedAt.Sub(sc.org.CreatedAt) <= time.Second {
			return address.Key(inv.Email)
		}
	}
	return ""
}

func (inv *Invite) byOperatorForOwner() bool { return inv.InvitedBy.Operator && inv.Role == RoleOwner }

// revokeOwnerInvites takes back the expired ones too, which could be resent.
func (s *Service) revokeOwnerInvites(sc scope, key string) {
	for _, inv := range invitesAbout(sc.Tx, key, store.Span{Reverse: true, Limit: batch}) {
		if inv != nil && address.Key(inv.Email) == key && inv.byOperatorForOwner() && (inv.Status == Pending || inv.Status == Expired) {
			s.endInvite(sc.Tx, inv, Revoked, Operator)
			s.warnAfter(sc, "an org block no longer names this owner, so their invitation is revoked", zap.String("invite_id", inv.ID))
		}
	}
}

// undeclare is for settings that were changed by hand after their whole block had gone. They are no
// longer the configuration's to undo, should a block come back.
func undeclare(tx *store.Tx, settings []string) {
	if d := store.Get[declared](tx, declaredRecord); d != nil && len(d.Settings) > 0 {
		d.Settings = slices.DeleteFunc(d.Settings, func(name string) bool { return slices.Contains(settings, name) })
		store.Put(tx, declaredRecord, d)
	}
}

func forgetDeclaredOwner(tx *store.Tx, email string) {
	if d := store.Get[declared](tx, declaredRecord); d != nil && d.Owner == address.Key(email) {
		d.Owner = ""
		store.Put(tx, declaredRecord, d)
	}
}

// appointOwner returns the pending invitation of an owner, if the organisation has to wait for one.
func (s *Service) appointOwner(sc scope, email string) (*Invite, error) {
	if !sc.Below(ownerIndex, 1) {
		return nil, nil
	}
	for _, inv := range store.GetAll[Invite](sc.Tx, inviteRecord, sc.Range(ownerInviteIndex, store.Span{})) {
		if inv != nil && inv.StatusAt(sc.Now()) == Pending {
			return inv, nil
		}
	}
	if m := loadMember(sc.Tx, email); m != nil {
		m.resolve(sc.org)
		return nil, s.setTerms(sc, m, RoleOwner, time.Time{}, m.InGroups)
	}
	if inv := pendingInvite(sc.Tx, email); inv != nil {
		inv.Until = time.Time{}
		s.vouchFor(sc, inv, RoleOwner, inv.GroupKeys)
		return inv, nil
	}
	return s.invite(sc, draft{email: email, role: RoleOwner, ttl: s.cfg.InviteTTL, mail: true})
}
