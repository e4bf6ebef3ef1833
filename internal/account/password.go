package account

import (
	"context"
	"unicode/utf8"

	"github.com/caddy-invite/caddy-invite/internal/audit"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/store"
)

const minPassword, maxPassword = 8, 256

var errWrongPassword = fault.New(fault.Unauthorized, "That address and password do not match.").On("password")

// CheckPassword returns the account that a canonical address and a password open. Whether or not
// the address has an account, a failure takes the same steps and gets the same answer.
func (s *Service) CheckPassword(ctx context.Context, c Client, email, password string) (*Account, error) {
	part, rate := Partition(email), s.cfg.Limits.Login
	// Refuse before the queue, so that those past a limit take no place in it.
	if err := s.checkClient(ctx, c); err != nil {
		return nil, err
	}
	counter, err := s.counterFor(ctx, c, email, loginCounter)
	if err != nil {
		return nil, err
	}
	if err := s.db.View(ctx, part, func(tx *store.Tx) error { return within(tx, counter, rate) }); err != nil {
		return nil, err
	}
	a, err := s.tryPassword(ctx, counter, email, password)
	if err != nil {
		return nil, err
	}
	if a == nil {
		return nil, s.failed(ctx, c, errWrongPassword)
	}
	return a, s.db.Update(ctx, part, func(tx *store.Tx) error {
		tx.EvenWhenFull()
		tx.Take(counter, rate, -1)
		return nil
	})
}

// tryPassword counts the attempt as a failure beforehand, so that parallel guesses get no extra tries.
func (s *Service) tryPassword(ctx context.Context, counter, email, password string) (a *Account, err error) {
	h, err := beginHashing(ctx)
	if err != nil {
		return nil, err
	}
	var right bool
	defer func() { h.end(!right) }()
	var hash string
	err = s.db.Update(ctx, Partition(email), func(tx *store.Tx) error {
		hash = ""
		if a = store.Get[Account](tx, accountRecord); a != nil {
			hash = a.Password
		}
		return take(tx, counter, s.cfg.Limits.Login)
	})
	if err == nil {
		right, err = h.verify(password, hash)
	}
	if !right {
		return nil, err
	}
	return a, nil
}

// hashNewPassword holds the rules for every password that is set.
func (s *Service) hashNewPassword(ctx context.Context, email, password string) (string, error) {
	if n := utf8.RuneCountInString(password); n < minPassword || n > maxPassword {
		return "", fault.New(fault.InvalidRequest, "Use %d to %d characters.", minPassword, maxPassword).On("password")
	}
	if s.cfg.RefuseCommonPasswords {
		if err := checkUncommon(email, password); err != nil {
			return "", err
		}
	}
	return hashPassword(ctx, password)
}

// CheckPasswordChange refuses a sign-in that may not set a password. A passkey is not asked for: the
// new password gets no further than the sign-in that set it.
func (s *Service) CheckPasswordChange(v *Visitor) error {
	if v.TOTP != nil {
		return s.CheckCredentialChange(v)
	}
	return s.checkRecent(v)
}

// SetPassword gives the visitor a new password, and ends every other sign-in and app password.
func (s *Service) SetPassword(ctx context.Context, v *Visitor, password string) error {
	if err := s.CheckPasswordChange(v); err != nil {
		return err
	}
	hash, err := s.hashNewPassword(ctx, v.Email, password)
	if err != nil {
		return err
	}
	return s.changeOwn(ctx, v, func(tx *store.Tx, v *Visitor) error {
		v.Password = hash
		s.endOtherSessions(tx, v)
		s.endOtherWaysIn(ctx, tx, v.Account)
		tx.Delete(loginCounter) // so that other people's guesses do not keep the new password out
		s.save(tx, v.Account, "password.changed", v.Email, audit.Data{})
		return nil
	})
}
