package oidc

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	protocol "github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

// Codes and tokens are sealed, each for its own purpose, so a made-up one costs no read and none is
// ever stored. Each names an account.AppSignIn, which is what makes it count.
const (
	// CodePrefix begins every code, so that an address with one can be kept out of a log.
	CodePrefix = "invite-code-"

	codePurpose    = token.Purpose("oidc-code")
	accessPurpose  = token.Purpose("oidc-access")
	refreshPurpose = token.Purpose("oidc-refresh")
)

// The lengths that RFC 7636 allows a verifier.
const (
	minVerifier = 43
	maxVerifier = 128
)

type sealedCode struct {
	SignIn      account.AppSignIn `json:"s"`
	RedirectURI string            `json:"r"`
	Nonce       string            `json:"n,omitempty"`
	Challenge   string            `json:"c,omitempty"`
	Until       int64             `json:"u"`
}

// sealedToken is an access token or a refresh token.
type sealedToken struct {
	account.AppSignInRef
	App string `json:"a"`

	Scopes   []string `json:"s,omitempty"` // an access token's
	Until    int64    `json:"u,omitempty"` // an access token's
	Renewals int      `json:"n,omitempty"` // a refresh token's
}

var (
	errNotIssued = fault.New(fault.Unauthorized, "That is not something that this client was given.")
	errMismatch  = fault.New(fault.Unauthorized, "redirect_uri or code_verifier does not match the authorization request.")
	errWiderUse  = fault.New(fault.InvalidRequest, "scope asks for more than was granted.")
)

func (p *Provider) sealCode(req *Request, in account.AppSignIn) string {
	return CodePrefix + token.Seal(p.cfg.Keys, codePurpose, sealedCode{
		SignIn: in, RedirectURI: req.RedirectURI, Nonce: req.Nonce, Challenge: req.Challenge, Until: p.cfg.DB.Now().Add(account.AppSignInOffer).Unix(),
	})
}

func (p *Provider) over(until int64) bool { return p.cfg.DB.Now().Unix() >= until }

// provedBy also refuses a verifier where there was no challenge: someone may have taken that off the request.
func (code sealedCode) provedBy(app *org.App, verifier string) bool {
	if code.Challenge == "" {
		return verifier == "" && !isPublic(app)
	}
	challenge := &protocol.CodeChallenge{Challenge: code.Challenge, Method: protocol.CodeChallengeMethodS256}
	return len(verifier) >= minVerifier && len(verifier) <= maxVerifier && protocol.VerifyCodeChallenge(challenge, verifier)
}

// exchange spends a code. Someone who has only seen one can neither spend it nor end what it gave.
func (p *Provider) exchange(ctx context.Context, app *org.App, asked *protocol.AccessTokenRequest) (*protocol.AccessTokenResponse, error) {
	code, ok := token.Open[sealedCode](p.cfg.Keys, codePurpose, strings.TrimPrefix(asked.Code, CodePrefix))
	in := code.SignIn
	switch {
	case !ok || in.App != app.ID:
		return nil, errNotIssued
	case code.RedirectURI != asked.RedirectURI || !code.provedBy(app, asked.CodeVerifier):
		return nil, errMismatch
	case p.over(code.Until):
		return nil, p.end(ctx, in.AppSignInRef)
	}
	_, id, err := p.holder(ctx, in)
	if err != nil {
		return nil, err
	}
	tokens, err := p.issue(ctx, in, id, in.Scopes, code.Nonce)
	if err == nil {
		err = p.cfg.Accounts.BeginAppSignIn(ctx, in) // last, so that a failure leaves the code unspent
	}
	if err != nil {
		return nil, err
	}
	return tokens, nil
}

// refresh swaps a refresh token for the next. It counts as use of the browser's sign-in.
func (p *Provider) refresh(ctx context.Context, app *org.App, asked *protocol.RefreshTokenRequest) (*protocol.AccessTokenResponse, error) {
	held, ok := token.Open[sealedToken](p.cfg.Keys, refreshPurpose, asked.RefreshToken)
	if !ok || held.App != app.ID {
		return nil, errNotIssued
	}
	in, err := p.cfg.Accounts.FindAppSignIn(ctx, held.AppSignInRef)
	if err != nil {
		return nil, err
	}
	if in.Renewals != held.Renewals {
		return nil, p.end(ctx, in.AppSignInRef)
	}
	v, id, err := p.holder(ctx, in)
	if err != nil {
		return nil, err
	}
	scopes := knownScopes(asked.Scopes)
	if len(scopes) == 0 {
		scopes = in.Scopes
	} else if slices.ContainsFunc(scopes, func(scope string) bool { return !slices.Contains(in.Scopes, scope) }) {
		return nil, errWiderUse
	}
	renewed := in
	renewed.Renewals++
	tokens, err := p.issue(ctx, renewed, id, scopes, "")
	if err == nil {
		err = p.cfg.Accounts.RenewAppSignIn(ctx, in)
	}
	if err != nil {
		return nil, err
	}
	p.cfg.Accounts.Touch(context.WithoutCancel(ctx), v)
	return tokens, nil
}

func (p *Provider) issue(ctx context.Context, in account.AppSignIn, id org.Identity, scopes []string, nonce string) (*protocol.AccessTokenResponse, error) {
	until := p.cfg.DB.Now().Add(tokenLifetime).Unix()
	access := token.Seal(p.cfg.Keys, accessPurpose, sealedToken{AppSignInRef: in.AppSignInRef, App: in.App, Scopes: scopes, Until: until})
	idToken, err := p.signIDToken(ctx, in, userinfo{Subject: id.ID, person: describe(id, scopes)}, nonce, access)
	return &protocol.AccessTokenResponse{
		AccessToken: access, TokenType: protocol.BearerToken, ExpiresIn: uint64(tokenLifetime / time.Second), IDToken: idToken, Scope: scopes,
		RefreshToken: token.Seal(p.cfg.Keys, refreshPurpose, sealedToken{AppSignInRef: in.AppSignInRef, App: in.App, Renewals: in.Renewals}),
	}, err
}

// userinfo describes an access token's person, as they are now.
func (p *Provider) userinfo(ctx context.Context, accessToken string) (userinfo, error) {
	held, ok := token.Open[sealedToken](p.cfg.Keys, accessPurpose, accessToken)
	if !ok || p.over(held.Until) {
		return userinfo{}, errNotIssued
	}
	in, err := p.cfg.Accounts.FindAppSignIn(ctx, held.AppSignInRef)
	if err != nil {
		return userinfo{}, err
	}
	_, id, err := p.holder(ctx, in)
	return userinfo{Subject: id.ID, person: describe(id, held.Scopes)}, err
}

// revoke ends the sign-in behind either kind of token. One that is unknown, or another app's, is no error.
func (p *Provider) revoke(ctx context.Context, app *org.App, sealed string) error {
	for _, purpose := range []token.Purpose{refreshPurpose, accessPurpose} {
		if held, ok := token.Open[sealedToken](p.cfg.Keys, purpose, sealed); ok && held.App == app.ID {
			return p.cfg.Accounts.EndAppSignIn(ctx, held.AppSignInRef)
		}
	}
	return nil
}

// holder is the one check behind every code and token. A sign-in that fails it is ended for good.
func (p *Provider) holder(ctx context.Context, in account.AppSignIn) (*account.Visitor, org.Identity, error) {
	v, entry, err := p.entry(ctx, in)
	if fault.As(err) != nil {
		err = p.end(ctx, in.AppSignInRef)
	}
	if err != nil {
		return nil, org.Identity{}, err
	}
	return v, org.Identify(v.Account, entry.Membership), nil
}

func (p *Provider) entry(ctx context.Context, in account.AppSignIn) (v *account.Visitor, entry org.AppEntry, err error) {
	app := p.apps[in.App]
	if app == nil {
		return nil, entry, account.ErrAppSignInEnded
	}
	if v, err = p.cfg.Accounts.AppVisitor(ctx, in); err != nil {
		return nil, entry, err
	}
	if entry, err = p.cfg.Orgs.CheckAppEntry(ctx, v, app, in.Org); err != nil {
		return nil, entry, err
	}
	mark, err := p.appMark(ctx, app)
	if err == nil && (mark != in.AppMark || entry.Mark != in.MemberMark) {
		err = account.ErrAppSignInEnded
	}
	return v, entry, err
}

// end ends a sign-in, and returns the refusal for it, which gives the app no reason.
func (p *Provider) end(ctx context.Context, ref account.AppSignInRef) error {
	return cmp.Or(p.cfg.Accounts.EndAppSignIn(ctx, ref), error(account.ErrAppSignInEnded))
}
