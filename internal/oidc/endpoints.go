package oidc

import (
	"context"
	"net/http"

	protocol "github.com/zitadel/oidc/v3/pkg/oidc"
	"github.com/zitadel/oidc/v3/pkg/op"

	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/token"
	"github.com/caddy-invite/caddy-invite/internal/web"
)

// endpoints is the library's Server: what apps call themselves, translated to the provider's rules.
type endpoints struct {
	op.UnimplementedServer

	p *Provider
}

type discovery struct {
	protocol.DiscoveryConfiguration

	PromptValuesSupported []string `json:"prompt_values_supported"`
	IssParameterSupported bool     `json:"authorization_response_iss_parameter_supported"`
}

func (e endpoints) Discovery(context.Context, *op.Request[struct{}]) (*op.Response, error) {
	issuer := e.p.issuer
	methods := []protocol.AuthMethod{protocol.AuthMethodBasic, protocol.AuthMethodPost, protocol.AuthMethodNone}
	return op.NewResponse(discovery{
		DiscoveryConfiguration: protocol.DiscoveryConfiguration{
			Issuer:                issuer,
			AuthorizationEndpoint: issuer + AuthorizePath,
			TokenEndpoint:         issuer + tokenPath,
			UserinfoEndpoint:      issuer + userinfoPath,
			RevocationEndpoint:    issuer + revokePath,
			EndSessionEndpoint:    issuer + SignOutPath,
			JwksURI:               issuer + keysPath,

			ScopesSupported:                        scopes,
			ResponseTypesSupported:                 []string{string(protocol.ResponseTypeCode)},
			ResponseModesSupported:                 []string{string(protocol.ResponseModeQuery)},
			GrantTypesSupported:                    grantTypes,
			SubjectTypesSupported:                  []string{"public"},
			IDTokenSigningAlgValuesSupported:       []string{"RS256"},
			TokenEndpointAuthMethodsSupported:      methods,
			RevocationEndpointAuthMethodsSupported: methods,
			CodeChallengeMethodsSupported:          []protocol.CodeChallengeMethod{protocol.CodeChallengeMethodS256},
			ClaimsSupported: []string{
				"iss", "sub", "aud", "azp", "exp", "iat", "auth_time", "nonce", "at_hash", "sid",
				"email", "email_verified", "name", "preferred_username", "org", "role", "groups",
			},
		},
		PromptValuesSupported: prompts, IssParameterSupported: true,
	}), nil
}

func (e endpoints) Keys(ctx context.Context, _ *op.Request[struct{}]) (*op.Response, error) {
	keys, err := e.p.keys(ctx)
	return respond(e.p, keys.public(), err)
}

// VerifyClient also takes a Basic secret that is not form-encoded, as many clients send it.
func (e endpoints) VerifyClient(_ context.Context, r *op.Request[op.ClientCredentials]) (op.Client, error) {
	app := e.p.apps[r.Data.ClientID]
	_, asSent, basic := (&http.Request{Header: r.Header}).BasicAuth()
	if app == nil || r.Data.ClientAssertion != "" ||
		(!token.Equal(r.Data.ClientSecret, app.OIDC.Secret) && (!basic || !token.Equal(asSent, app.OIDC.Secret))) {
		return nil, op.NewStatusError(protocol.ErrInvalidClient().WithDescription("The client id or the secret is wrong."), http.StatusUnauthorized)
	}
	return client{app}, nil
}

func (e endpoints) CodeExchange(ctx context.Context, r *op.ClientRequest[protocol.AccessTokenRequest]) (*op.Response, error) {
	tokens, err := e.p.exchange(ctx, e.p.apps[r.Client.GetID()], r.Data)
	return respond(e.p, tokens, err)
}

func (e endpoints) RefreshToken(ctx context.Context, r *op.ClientRequest[protocol.RefreshTokenRequest]) (*op.Response, error) {
	tokens, err := e.p.refresh(ctx, e.p.apps[r.Client.GetID()], r.Data)
	return respond(e.p, tokens, err)
}

func (e endpoints) UserInfo(ctx context.Context, r *op.Request[protocol.UserInfoRequest]) (*op.Response, error) {
	who, err := e.p.userinfo(ctx, r.Data.AccessToken)
	if fault.As(err) != nil {
		return nil, op.NewStatusError(&protocol.Error{ErrorType: "invalid_token", Description: "The access token is not valid, or no longer."}, http.StatusUnauthorized)
	}
	return respond(e.p, who, err)
}

func (e endpoints) Revocation(ctx context.Context, r *op.ClientRequest[protocol.RevocationRequest]) (*op.Response, error) {
	return respond(e.p, struct{}{}, e.p.revoke(ctx, e.p.apps[r.Client.GetID()], r.Data.Token))
}

// respond keeps a technical failure apart from a refusal, on which an app would throw its tokens away.
// The library would show the app the text of any error that is not one of its own.
func respond[T any](p *Provider, answer T, err error) (*op.Response, error) {
	if err == nil {
		return op.NewResponse(answer), nil
	}
	refusal := web.Refusal(p.cfg.Log, err)
	switch refusal.Code {
	case fault.StoreUnavailable:
		return nil, op.NewStatusError(protocol.ErrServerError().WithDescription("%s", refusal.Detail), http.StatusServiceUnavailable)
	case fault.InvalidRequest:
		return nil, protocol.ErrInvalidScope().WithDescription("%s", refusal.Detail)
	}
	return nil, protocol.ErrInvalidGrant().WithDescription("%s", refusal.Detail)
}
