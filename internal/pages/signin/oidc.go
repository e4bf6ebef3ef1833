package signin

import (
	"cmp"
	"slices"

	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/oidc"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/pages"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

// maxAppForm leaves room for cookies in the 16 KiB of headers that Caddy takes.
const maxAppForm = 10 << 10

// appRequests wait in cookies that only their own page gets. So only the browser that brought one can finish it.
var appRequests = pages.Flow[*oidc.Request]{Cookie: "_authorize", Lifetime: pages.WaitingApp.Lifetime}

// appRequest is a request for a page of the OpenID Connect provider.
type appRequest struct {
	*request

	provider *oidc.Provider
}

// ForApps is the pages that a browser passes when an app signs it in or out by OpenID Connect.
func ForApps(provider *oidc.Provider) pages.Section {
	routes := func(handlers map[string]func(appRequest) error) []pages.Route {
		wrapped := func(r *pages.Request) appRequest { return appRequest{wrap(r), provider} }
		return pages.AnyHost(pages.Routes(wrapped, handlers, appRequest.requireBase, appRequest.RequireOwnLogin, appRequest.Identify))
	}
	return pages.Section{Routes: slices.Concat(routes(map[string]func(appRequest) error{
		"GET " + oidc.Root + oidc.AuthorizePath:     appRequest.authorize,
		"GET " + pages.ContinuePath + "{app}/{id}":  appRequest.resume,
		"POST " + pages.ContinuePath + "{app}/{id}": appRequest.confirm,
		"GET " + oidc.Root + oidc.SignOutPath:       appRequest.signOut,
	}), pages.AnyOrigin(routes(map[string]func(appRequest) error{
		"POST " + oidc.Root + oidc.AuthorizePath: appRequest.repeatAsGet,
		"POST " + oidc.Root + oidc.SignOutPath:   appRequest.repeatAsGet,
	})))}
}

// repeatAsGet answers an app's form, with which a browser sends none of this site's cookies.
func (r appRequest) repeatAsGet() error {
	query := r.Form.Encode()
	if len(query) > maxAppForm {
		return fault.New(fault.TooLarge, "The app that sent you here sent too much with you.")
	}
	return r.Redirect(r.HTTP.URL.Path + "?" + query)
}

func (r appRequest) authorize() error {
	req, back, err := r.provider.Read(r.HTTP.Context(), r.Form, r.Visitor)
	if err != nil {
		return err
	}
	if back != "" {
		return r.Redirect(back)
	}
	step, err := r.step(req)
	if err != nil {
		return err
	}
	if step.Need == oidc.SendBack {
		return r.Redirect(step.Back)
	}
	path := r.URL(pages.ContinuePath + req.App + "/" + token.Random(12))
	r.Park(path, appRequests.Seal(r.Request, req))
	pages.WaitingApp.Set(r.Request, "", path)
	return r.follow(req, step, path)
}

func (r appRequest) step(req *oidc.Request) (oidc.Step, error) {
	return r.provider.Authorize(r.HTTP.Context(), req, r.Visitor, r.Site.Jar.Get(r.HTTP, ""))
}

func (r appRequest) waiting() (*oidc.Request, error) {
	req, ok := appRequests.Open(r.Request, r.Parked())
	if !ok || req.App != r.HTTP.PathValue("app") {
		return nil, fault.New(fault.InvalidRequest, "This sign-in took too long, is already done, or began in another browser. Open the app again.")
	}
	return req, nil
}

func (r appRequest) resume() error {
	req, err := r.waiting()
	if err != nil {
		return err
	}
	step, err := r.step(req)
	if err != nil {
		return err
	}
	return r.follow(req, step, r.HTTP.URL.Path)
}

// confirm takes the answer for the account that the page showed, which need not be the visitor's any longer.
func (r appRequest) confirm() error {
	req, err := r.waiting()
	if err != nil {
		return err
	}
	if r.Form.Has("decline") {
		back, err := r.provider.Decline(req)
		if err != nil {
			return err
		}
		return r.sendBack(back)
	}
	if r.Visitor != nil && r.Visitor.ID == r.Form.Get("account") {
		req.Confirmed = r.Visitor.ID
		r.Park(r.HTTP.URL.Path, appRequests.Seal(r.Request, req))
	}
	return r.Redirect(r.HTTP.URL.Path)
}

func (r appRequest) sendBack(back string) error {
	r.Unpark()
	if path, _ := pages.WaitingApp.Get(r.Request, ""); path == r.HTTP.URL.Path {
		pages.WaitingApp.Clear(r.Request, "")
	}
	return r.Redirect(back)
}

type authorizePage struct {
	App         *org.App
	Path        string
	Name, Email bool // the app asks for it
}

// follow shows or leads to what a request needs next. path is where the request waits.
func (r appRequest) follow(req *oidc.Request, step oidc.Step, path string) error {
	switch step.Need {
	case oidc.SendBack:
		return r.sendBack(step.Back)
	case oidc.SignIn:
		return r.GoTo("/login", "next", path, "hint", req.LoginHint)
	case oidc.SignInAgain:
		hint := req.LoginHint
		if r.Visitor != nil && cmp.Or(req.Subject, r.Visitor.ID) == r.Visitor.ID {
			hint = cmp.Or(hint, r.Visitor.Email)
		}
		return r.GoTo("/login", "next", path, "hint", hint, "again", "1")
	case oidc.Confirm:
		return pages.Render(r.Request, "authorize", authorizePage{App: step.App, Path: path, Name: req.Asks("profile"), Email: req.Asks("email")})
	case oidc.Accept:
		return r.GoTo(pages.JoinPath(step.Invitation))
	}
	r.Site.Org = step.App.Org
	r.RefuseEntry(step.Refusal, path)
	return nil
}

// signOut leaves the asking to the usual page, which leads back here once nobody is signed in.
func (r appRequest) signOut() error {
	out, err := r.provider.ReadSignOut(r.HTTP.Context(), r.Form, r.Visitor)
	switch {
	case err != nil:
		return err
	case r.Visitor == nil:
	case out.Proved:
		if err := r.endSignIn(); err != nil {
			return err
		}
		r.forgetSignIn(r.signedInBySSO())
	case out.Back == "":
		return r.GoTo("/logout")
	default:
		return r.GoTo("/logout", "next", r.Portable(r.HTTP.URL.Path+"?"+out.Query.Encode()))
	}
	return r.Redirect(cmp.Or(out.Back, r.URL("/login", "done", "signed-out")))
}
