package signin

import (
	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/pages"
)

func (r *request) logoutPage() error {
	if err := r.Identify(); err != nil {
		return err
	}
	return pages.Render(r.Request, "logout", struct{}{})
}

func (r *request) logout() error {
	if err := r.Identify(); err != nil {
		return err
	}
	if err := r.endSignIn(); err != nil {
		return err
	}
	return SignedOut(r.Request)
}

func (r *request) forgetSignIn(bySSO bool) {
	r.Site.Jar.Clear(r.W, r.HTTP, "")
	halfSignedIn.Clear(r.Request, "")
	if bySSO {
		mayWantAnother.Set(r.Request, "", true)
	}
}

func (r *request) signedInBySSO() bool {
	return r.Visitor != nil && r.Visitor.Session.Proof.Method == account.BySSO
}

// SignedOut answers a browser whose sign-in has just been ended.
func SignedOut(r *pages.Request) error {
	wrap(r).forgetSignIn(wrap(r).signedInBySSO())
	if r.Next() != "" {
		return r.Redirect(r.Next())
	}
	return r.GoTo("/login", "done", "signed-out")
}
