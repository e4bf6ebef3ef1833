package oidc

import (
	"context"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	protocol "github.com/zitadel/oidc/v3/pkg/oidc"
	"github.com/zitadel/oidc/v3/pkg/op"
	"github.com/zitadel/schema"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/org"
)

// A request waits in cookies, and its nonce travels in the code.
const (
	maxState = 2048
	maxNonce = 512
	maxHint  = 254
)

var (
	// parameters is those that are read. Any other is ignored.
	parameters = []string{
		"client_id", "redirect_uri", "response_type", "response_mode", "scope", "state", "nonce", "prompt", "max_age",
		"login_hint", "id_token_hint", "code_challenge", "code_challenge_method",
	}
	prompts       = []string{protocol.PromptNone, protocol.PromptLogin, protocol.PromptConsent, protocol.PromptSelectAccount}
	s256Challenge = regexp.MustCompile(`^[A-Za-z0-9_-]{43}$`)

	errUnknownApp = fault.New(fault.InvalidRequest, "The app that sent you here is not one that this site signs people in to. "+
		"Whoever runs it should check its client id.")
)

// Request is an app's request for a sign-in, checked. Nothing is stored for it: if it has to wait, the browser keeps it.
type Request struct {
	App         string   `json:"app"`
	RedirectURI string   `json:"uri"`
	State       string   `json:"state,omitempty"`
	Nonce       string   `json:"nonce,omitempty"`
	Challenge   string   `json:"challenge,omitempty"`
	Scopes      []string `json:"scopes"`
	Prompt      []string `json:"prompt,omitempty"`
	MaxAge      *uint    `json:"max_age,omitempty"` // zero for prompt=login
	LoginHint   string   `json:"hint,omitempty"`
	Subject     string   `json:"sub,omitempty"` // of id_token_hint

	At        time.Time `json:"at"`
	Session   string    `json:"session,omitempty"`   // the sign-in that the browser had then
	Confirmed string    `json:"confirmed,omitempty"` // the account whose holder has agreed to go on
}

// Asks reports whether the request is for a scope.
func (req *Request) Asks(scope string) bool { return slices.Contains(req.Scopes, scope) }

func (req *Request) prompts(prompt string) bool { return slices.Contains(req.Prompt, prompt) }

// appFor returns a request's app, if its redirect URI is exactly one of that app's. Until that is known,
// an error is for the person, and nobody is sent anywhere.
func (p *Provider) appFor(req *Request) (*org.App, error) {
	app := p.apps[req.App]
	if app == nil {
		return nil, errUnknownApp
	}
	if !slices.Contains(app.OIDC.RedirectURIs, req.RedirectURI) {
		return nil, fault.New(fault.InvalidRequest, "The app wants you sent back to an address that is not one of its own. "+
			"Whoever runs this site should check its redirect_uris.")
	}
	return app, nil
}

// Read checks an authorisation request, from a browser whose visitor may be nil. If the request is at fault
// and the app can be told so, it returns where to send the browser instead.
func (p *Provider) Read(ctx context.Context, form url.Values, v *account.Visitor) (req *Request, back string, err error) {
	req = &Request{App: form.Get("client_id"), RedirectURI: form.Get("redirect_uri"), State: form.Get("state"), At: p.cfg.DB.Now()}
	if v != nil {
		req.Session = v.Session.ID
	}
	app, err := p.appFor(req)
	if err != nil {
		return nil, "", err
	}
	asked, mistake := decode(form)
	if mistake == nil {
		mistake = check(app, asked)
	}
	if mistake != nil {
		return nil, p.refuse(req, mistake), nil
	}
	hint, err := p.readHint(ctx, asked.IDTokenHint)
	switch {
	case err != nil:
		return nil, "", err
	case hint != nil && hint.AuthorizedParty == app.ID:
		req.Subject = hint.Subject
	case asked.IDTokenHint != "":
		return nil, p.refuse(req, invalid("id_token_hint is not an ID token that this client was given")), nil
	}
	req.Nonce, req.Challenge, req.Scopes, req.MaxAge = asked.Nonce, asked.CodeChallenge, knownScopes(asked.Scopes), asked.MaxAge
	req.Prompt = slices.DeleteFunc(slices.Clone(prompts), func(prompt string) bool { return !slices.Contains(asked.Prompt, prompt) })
	if len(asked.LoginHint) <= maxHint {
		req.LoginHint = asked.LoginHint
	}
	return req, "", nil
}

func invalid(why string) *protocol.Error {
	return protocol.ErrInvalidRequest().WithDescription("%s", why)
}

func decode(form url.Values) (*protocol.AuthRequest, *protocol.Error) {
	switch {
	case form.Get("request") != "":
		return nil, protocol.ErrRequestNotSupported()
	case form.Get("request_uri") != "":
		return nil, &protocol.Error{ErrorType: "request_uri_not_supported"}
	case form.Get("registration") != "":
		return nil, &protocol.Error{ErrorType: "registration_not_supported"}
	}
	known := url.Values{}
	for _, name := range parameters {
		if len(form[name]) > 1 || !utf8.ValidString(form.Get(name)) {
			return nil, invalid(name + " is given twice, or is not UTF-8")
		}
		if form.Get(name) != "" {
			known[name] = form[name]
		}
	}
	asked, unreadable := op.ParseAuthorizeRequest(&http.Request{Form: known, PostForm: url.Values{}}, schema.NewDecoder())
	if unreadable != nil {
		return nil, invalid("max_age must be a number of seconds")
	}
	if asked.MaxAge, unreadable = op.ValidateAuthReqPrompt(asked.Prompt, asked.MaxAge); unreadable != nil {
		return nil, invalid("prompt=none goes with no other value")
	}
	return asked, nil
}

func check(app *org.App, asked *protocol.AuthRequest) *protocol.Error {
	withPKCE := asked.CodeChallenge != "" || asked.CodeChallengeMethod != ""
	switch {
	case asked.ResponseType == "":
		return invalid("response_type is missing")
	case asked.ResponseType != protocol.ResponseTypeCode:
		return &protocol.Error{ErrorType: "unsupported_response_type", Description: "response_type must be code"}
	case asked.ResponseMode != "" && asked.ResponseMode != protocol.ResponseModeQuery:
		return invalid("response_mode must be query")
	case !slices.Contains(asked.Scopes, protocol.ScopeOpenID):
		return protocol.ErrInvalidScope().WithDescription("scope must include openid")
	case len(asked.State) > maxState || len(asked.Nonce) > maxNonce:
		return protocol.ErrInvalidRequest().WithDescription("state may have %d bytes, and nonce %d", maxState, maxNonce)
	case !withPKCE && isPublic(app):
		return invalid("a client without a secret must send code_challenge")
	case withPKCE && (asked.CodeChallengeMethod != protocol.CodeChallengeMethodS256 || !s256Challenge.MatchString(asked.CodeChallenge)):
		return invalid("code_challenge_method must be S256, with a code_challenge to match")
	}
	return nil
}

// answer returns the address that takes a browser back to the app.
func (p *Provider) answer(req *Request, values url.Values) string {
	if values.Set("iss", p.issuer); req.State != "" {
		values.Set("state", req.State)
	}
	return withQuery(req.RedirectURI, values)
}

func (p *Provider) refuse(req *Request, why *protocol.Error) string {
	values := url.Values{"error": {string(why.ErrorType)}}
	if why.Description != "" {
		values.Set("error_description", why.Description)
	}
	return p.answer(req, values)
}

// withQuery leaves the address's own query as the operator wrote it.
func withQuery(address string, values url.Values) string {
	address, fragment, hasFragment := strings.Cut(address, "#")
	switch {
	case len(values) == 0:
	case strings.Contains(address, "?"):
		address += "&" + values.Encode()
	default:
		address += "?" + values.Encode()
	}
	if hasFragment {
		address += "#" + fragment
	}
	return address
}
