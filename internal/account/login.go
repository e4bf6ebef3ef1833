package account

import (
	"context"
	"slices"

	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/audit"
	"github.com/caddy-invite/caddy-invite/internal/store"
)

const loginRecord = "login:" // in the directory

// Login is a person's identity at an SSO provider, as hashes.
type Login struct {
	Issuer  string `json:"issuer"`
	Subject string `json:"subject"` // covers the issuer too
}

// NewLogin returns the Login for what an ID token says.
func NewLogin(issuer, subject string) Login {
	return Login{Issuer: address.Key(issuer), Subject: address.Key(issuer + "\n" + subject)}
}

// HasOther reports whether the account is known to the login's issuer as somebody else. The address
// may then have passed to another person there.
func (a *Account) HasOther(login Login) bool {
	return slices.ContainsFunc(a.Logins, func(l Login) bool { return l.Issuer == login.Issuer && l != login })
}

// FindByLogin returns the account that a login belongs to, or nil.
func (s *Service) FindByLogin(ctx context.Context, login Login) (*Account, error) {
	a, err := s.follow(ctx, loginRecord+login.Subject)
	if a == nil || !slices.Contains(a.Logins, login) {
		return nil, err
	}
	return a, nil
}

// AddLogin makes a login identify the visitor's account from now on, in place of any from the same issuer.
func (s *Service) AddLogin(ctx context.Context, v *Visitor, login Login) error {
	if slices.Contains(v.Logins, login) {
		return nil
	}
	err := s.db.Update(ctx, store.Directory, func(tx *store.Tx) error {
		store.Put(tx, loginRecord+login.Subject, claim{Person: v.Credential.Part})
		for _, old := range v.Logins {
			if c := store.Get[claim](tx, loginRecord+old.Subject); old.Issuer == login.Issuer && c != nil && c.Person == v.Credential.Part {
				tx.Delete(loginRecord + old.Subject)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return s.changeOwn(ctx, v, func(tx *store.Tx, v *Visitor) error {
		v.Logins = append(slices.DeleteFunc(v.Logins, func(l Login) bool { return l.Issuer == login.Issuer }), login)
		s.save(tx, v.Account, "sso.linked", v.Email, audit.Data{Via: v.Session.Proof.Provider})
		return nil
	})
}
