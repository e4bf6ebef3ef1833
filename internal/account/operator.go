package account

import (
	"cmp"
	"context"
	"strings"

	"github.com/caddy-invite/caddy-invite/internal/fault"
)

// CheckRecentFactor refuses all but a browser's own sign-in that is recent and has shown a second factor.
func (s *Service) CheckRecentFactor(v *Visitor) error {
	if v.Credential.Kind != Cookie {
		return fault.New(fault.Forbidden, "To do that, sign in on this site, in a browser.")
	}
	if err := s.checkRecent(v); err != nil || v.Session.Proof.SecondFactor {
		return err
	}
	return errNeedsFactor
}

// LookupAnyName is Lookup that also takes a user name or a handle, in any case.
func (s *Service) LookupAnyName(ctx context.Context, ref string) (*Account, error) {
	a, err := s.Lookup(ctx, ref)
	if !fault.Is(err, fault.AccountNotFound) || !username.MatchString(ref) {
		return a, err
	}
	a, err = s.follow(ctx, nameKey(ref))
	if a == nil || (!strings.EqualFold(a.Username, ref) && !strings.EqualFold(a.Handle, ref)) {
		return nil, cmp.Or(err, error(errNotFound))
	}
	return a, nil
}
