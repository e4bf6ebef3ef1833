package testkit

import (
	"errors"
	"net/http"
	"slices"
	"testing"

	"github.com/go-ldap/ldap/v3"
)

// LDAP is a connection to a directory.
type LDAP struct {
	*ldap.Conn
	t testing.TB
}

// DialLDAP connects to an ldap:// or ldaps:// URL, until the test ends.
func DialLDAP(t testing.TB, url string, options ...ldap.DialOpt) *LDAP {
	t.Helper()
	conn, err := ldap.DialURL(url, options...)
	Must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	return &LDAP{Conn: conn, t: t}
}

// LDAPCode returns the result code in an error, and 0 for none.
func LDAPCode(err error) int {
	if err == nil {
		return 0
	}
	if refusal, ok := errors.AsType[*ldap.Error](err); ok {
		return int(refusal.ResultCode)
	}
	return -1
}

// TryBind returns the result code. It sends an empty password too.
func (c *LDAP) TryBind(name, password string) int {
	return LDAPCode(Err(c.SimpleBind(&ldap.SimpleBindRequest{Username: name, Password: password, AllowEmptyPassword: true})))
}

// As binds, or stops the test.
func (c *LDAP) As(name, password string) *LDAP {
	c.t.Helper()
	Must(c.t, c.Bind(name, password))
	return c
}

// Subtree returns a request for a search below a base.
func Subtree(base, filter string, attributes ...string) *ldap.SearchRequest {
	return &ldap.SearchRequest{BaseDN: base, Scope: ldap.ScopeWholeSubtree, Filter: filter, Attributes: attributes}
}

// TrySearch returns the result code of a search for all below a base.
func (c *LDAP) TrySearch(base string) int {
	return LDAPCode(Err(c.Search(Subtree(base, "(objectClass=*)"))))
}

// Values returns an attribute's values in all that a search finds, in order.
func (c *LDAP) Values(base, filter, attribute string) (values []string) {
	c.t.Helper()
	found, err := c.Search(Subtree(base, filter, attribute))
	Must(c.t, err)
	for _, entry := range found.Entries {
		values = append(values, entry.GetAttributeValues(attribute)...)
	}
	slices.Sort(values)
	return values
}

// Ticket returns the name and password that the app was sent by Basic.
func (s Seen) Ticket() (name, ticket string) {
	name, ticket, _ = (&http.Request{Header: s.Header}).BasicAuth()
	return name, ticket
}
