package ldap

import (
	"context"
	"errors"
	"slices"
	"strings"

	"go.uber.org/zap"

	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/org"
)

// bound is who a connection has bound as. It is checked again for every operation.
type bound struct {
	app            string
	person         *org.Binding // nil for the reader
	readerPassword string
}

// bind takes version 2 as well, which PHP sends unless it is told otherwise.
func (c *connection) bind(ctx context.Context, d *Directory, r *request) error {
	switch {
	case r.version != 2 && r.version != 3:
		return errVersion
	case !r.simple:
		return errNotSimple
	case r.name == "" && r.password == "":
		return nil
	case r.password == "":
		return errEmptyPassword
	case c.lacksTLS(d):
		return errNeedsTLS
	}
	name, _ := parseDN(r.name)
	if len(name) < 2 {
		return errWrongPassword
	}
	app := d.apps[strings.TrimPrefix(name[1], "ou=")]
	if app == nil {
		return errWrongPassword
	}
	as, handle := &bound{app: app.ID}, name.childOf(appDN(app.ID, peopleName), keyUID)
	isReader := slices.Equal(name, appDN(app.ID, readerName))
	var err error
	switch {
	case isReader:
		as.readerPassword = app.LDAP.Password
		app.readers.Lock()
		err = d.cfg.Accounts.CheckReaderPassword(ctx, app.ID, c.ip, app.LDAP.Password, r.password)
		app.readers.Unlock()
	case handle != "":
		as.person, err = d.cfg.Orgs.Bind(ctx, app.App, c.ip, handle, r.password)
	default:
		return errWrongPassword
	}
	if err == nil {
		c.bound.Store(as)
	} else if refusal := fault.As(err); refusal != nil {
		// Without the name, since people type passwords there.
		d.cfg.Log.Info("refused an LDAP bind", zap.String("app", app.ID), zap.Bool("reader", isReader), zap.String("code", string(refusal.Code)), zap.Stringer("client_ip", c.ip))
	}
	return err
}

func (c *connection) lacksTLS(d *Directory) bool { return d.cfg.RequireTLS && !c.secure }

// view returns what the connection can see now, or errNotBound.
func (c *connection) view(ctx context.Context, d *Directory) (*view, error) {
	as := c.bound.Load()
	if as == nil || d.apps[as.app] == nil || c.lacksTLS(d) {
		return nil, errNotBound
	}
	v := &view{accounts: d.cfg.Accounts, orgs: d.cfg.Orgs, app: d.apps[as.app].App}
	if as.person == nil && as.readerPassword == v.app.LDAP.Password {
		return v, nil
	}
	if as.person != nil {
		var err error
		if v.self, err = d.cfg.Orgs.Bound(ctx, v.app, as.person); v.self != nil || err != nil {
			return v, err
		}
	}
	return nil, errNotBound
}

// whoAmI returns the answer of RFC 4532, which is empty for nobody.
func (c *connection) whoAmI(ctx context.Context, d *Directory) (string, error) {
	switch v, err := c.view(ctx, d); {
	case errors.Is(err, errNotBound):
		return "", nil
	case err != nil:
		return "", err
	case v.self == nil:
		return "dn:" + appDN(v.app.ID, readerName).String(), nil
	default:
		return "dn:" + personDN(v.app.ID, v.self.Handle).String(), nil
	}
}
