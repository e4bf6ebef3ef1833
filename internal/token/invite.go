package token

import (
	"errors"
	"fmt"
	"regexp"
	"time"

	"github.com/lestrrat-go/jwx/v2/jwa"
	"github.com/lestrrat-go/jwx/v2/jws"
	"github.com/lestrrat-go/jwx/v2/jwt"
)

const (
	maxToken = 2048

	claimInvite = "inviteId"
	claimOrg    = "orgId"
	claimEmail  = "email"
)

// compact is the only shape let through to jwx. Given a JSON-serialised JWS, it verifies the inner
// signature and returns the outer object's unsigned claims.
var compact = regexp.MustCompile(`^[A-Za-z0-9_-]+\.[A-Za-z0-9_-]+\.[A-Za-z0-9_-]+$`)

// The ways an invitation token can be wrong.
var (
	ErrInvalid = errors.New("malformed or wrongly signed token")
	ErrExpired = errors.New("expired token")
)

// Invite is what an invitation token says.
type Invite struct {
	ID        string
	Org       string
	Email     string
	IssuedAt  time.Time
	ExpiresAt time.Time
}

// SignInvite returns the compact HS256 JWT for an invitation.
func (k *Keys) SignInvite(c Invite) (string, error) {
	claims, err := jwt.NewBuilder().Claim(claimInvite, c.ID).Claim(claimOrg, c.Org).Claim(claimEmail, c.Email).
		IssuedAt(c.IssuedAt).Expiration(c.ExpiresAt).Build()
	if err != nil {
		return "", fmt.Errorf("building a token: %w", err)
	}
	signed, err := jwt.Sign(claims, jwt.WithKey(jwa.HS256, k.secrets[0]))
	return string(signed), err
}

// VerifyInvite checks a token without the store. With ErrExpired the claims are returned, and true.
func (k *Keys) VerifyInvite(raw string, now time.Time) (Invite, error) {
	if len(raw) > maxToken || !compact.MatchString(raw) {
		return Invite{}, ErrInvalid
	}
	message, err := jws.ParseString(raw)
	if err != nil || len(message.Signatures()) != 1 || message.Signatures()[0].ProtectedHeaders().Algorithm() != jwa.HS256 {
		return Invite{}, ErrInvalid
	}
	for _, secret := range k.secrets {
		// jwx requires no claim and reads exp 0 as "never", so readInvite does the validating.
		if claims, err := jwt.ParseString(raw, jwt.WithKey(jwa.HS256, secret), jwt.WithValidate(false)); err == nil {
			return readInvite(claims, now)
		}
	}
	return Invite{}, ErrInvalid
}

func readInvite(claims jwt.Token, now time.Time) (Invite, error) {
	text := func(name string) string {
		s, _ := claims.PrivateClaims()[name].(string)
		return s
	}
	c := Invite{ID: text(claimInvite), Org: text(claimOrg), Email: text(claimEmail), IssuedAt: claims.IssuedAt(), ExpiresAt: claims.Expiration()}
	switch {
	case c.ID == "", c.Org == "", c.Email == "", c.IssuedAt.IsZero(), c.ExpiresAt.IsZero(), claims.NotBefore().After(now):
		return Invite{}, ErrInvalid
	case !now.Before(c.ExpiresAt):
		return c, ErrExpired
	}
	return c, nil
}
