package oidc

import (
	"context"
	"encoding/json"
	"errors"
	"slices"

	"github.com/go-jose/go-jose/v4"
	"github.com/zitadel/oidc/v3/pkg/crypto"
	protocol "github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

// sidPurpose hides a session's id, so that each app knows a sign-in by a name of its own.
const sidPurpose = token.Purpose("oidc-sid")

// scopes lacks offline_access, because no token outlasts the browser's sign-in. Many apps ask for groups,
// though that claim is sent regardless.
var scopes = []string{protocol.ScopeOpenID, protocol.ScopeProfile, protocol.ScopeEmail, "groups"}

// knownScopes leaves out the others, which are no error.
func knownScopes(asked []string) []string {
	return slices.DeleteFunc(slices.Clone(scopes), func(scope string) bool { return !slices.Contains(asked, scope) })
}

// person is what an app is told of someone, beside their id.
type person struct {
	Email         string   `json:"email,omitempty"`
	EmailVerified *bool    `json:"email_verified,omitempty"`
	Name          string   `json:"name,omitempty"`
	Handle        string   `json:"preferred_username,omitempty"`
	Org           string   `json:"org"`
	Role          string   `json:"role"`
	Groups        []string `json:"groups"`
}

func describe(id org.Identity, scopes []string) person {
	described := person{Org: id.Org, Role: id.Role, Groups: id.Groups}
	if slices.Contains(scopes, protocol.ScopeEmail) {
		described.Email, described.EmailVerified = id.Email, new(!id.Unproved)
	}
	if slices.Contains(scopes, protocol.ScopeProfile) {
		described.Name, described.Handle = id.Name, id.Handle
	}
	return described
}

type userinfo struct {
	Subject string `json:"sub"`
	person
}

type idClaims struct {
	protocol.TokenClaims
	person

	AccessTokenHash string `json:"at_hash"`
	SessionID       string `json:"sid"`
}

func sidOf(app, session string) string { return app + " " + session }

func (p *Provider) signIDToken(ctx context.Context, in account.AppSignIn, who userinfo, nonce, accessToken string) (string, error) {
	keys, err := p.keys(ctx)
	if err != nil {
		return "", err
	}
	signer, noSigner := keys.signer()
	hash, noHash := protocol.ClaimHash(accessToken, jose.RS256)
	if err := errors.Join(noSigner, noHash); err != nil {
		return "", err
	}
	now := p.cfg.DB.Now()
	return crypto.Sign(idClaims{
		TokenClaims: protocol.TokenClaims{
			Issuer: p.issuer, Subject: who.Subject, Audience: []string{in.App}, AuthorizedParty: in.App, Nonce: nonce,
			IssuedAt: protocol.FromTime(now), Expiration: protocol.FromTime(now.Add(tokenLifetime)), AuthTime: protocol.Time(in.ProvedAt),
		},
		person: who.person, AccessTokenHash: hash, SessionID: p.cfg.Keys.Hash(sidPurpose, sidOf(in.App, in.Session)),
	}, signer)
}

// readHint returns the claims of an ID token of this provider's, however old, or nil for anything else.
// The library's verifier reads the claims before the signature, and panics if they are null.
func (p *Provider) readHint(ctx context.Context, hint string) (*idClaims, error) {
	if hint == "" {
		return nil, nil
	}
	keys, err := p.keys(ctx)
	if err != nil {
		return nil, err
	}
	var claims idClaims
	if json.Unmarshal(keys.verified(hint), &claims) == nil && claims.Issuer == p.issuer {
		return &claims, nil
	}
	return nil, nil
}
