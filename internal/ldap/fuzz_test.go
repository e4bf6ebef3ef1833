package ldap

import (
	"bufio"
	"bytes"
	"slices"
	"testing"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/caddy-invite/caddy-invite/internal/org"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// FuzzRequest also holds narrow to its promise: it leaves out no entry that the filter would pass.
func FuzzRequest(f *testing.F) {
	for _, written := range []string{"(uid=ada)", "(&(objectClass=*)(|(mail=a@b.test)(!(cn=A*d*a))))", "(memberOf=cn=acme,ou=groups,ou=wiki,dc=invite)", "(|(uid:=ada)(sn>=a))"} {
		compiled, err := goldap.CompileFilter(written)
		kit.Must(f, err)
		zero := encodeNumber(tagInteger, 0)
		search := element(opSearch, encodeText(tagString, topName), encodeNumber(tagEnumerated, 2), encodeNumber(tagEnumerated, 0), zero, zero,
			encodeText(tagBoolean, "\x00"), compiled.Bytes(), element(tagSequence, encodeText(tagString, "*")))
		f.Add(encodeMessage(1, search, encodePaging("1 2acme")))
	}
	f.Add(encodeMessage(200, element(opBind, encodeNumber(tagInteger, 3), encodeText(tagString, readerName), encodeText(contextual, "x"))))
	f.Add(encodeMessage(3, element(opCompare, encodeText(tagString, topName), element(tagSequence, encodeText(tagString, "dc"), encodeText(tagString, "x")))))
	sample, ada := personEntry("wiki", org.Identity{}), personEntry("wiki", org.Identity{Handle: "ada", Name: "Ada", Email: "a@b.test", Groups: []string{"acme"}})
	f.Fuzz(func(t *testing.T, sent []byte) {
		contents, err := readMessage(bufio.NewReader(bytes.NewReader(sent)))
		if err != nil {
			return
		}
		r, err := parseRequest(contents)
		if err != nil || r.filter == nil {
			return
		}
		anyOf, narrowed := r.filter.narrow(sample, keyUID, keyMail, keyMemberOf)
		if narrowed && r.filter.test(ada) == isTrue && !slices.ContainsFunc(anyOf, func(term *filter) bool { return term.test(ada) == isTrue }) {
			t.Error("a lookup would miss someone whom the filter passes")
		}
	})
}

// FuzzDN holds any value to reading back as go-ldap has escaped it.
func FuzzDN(f *testing.F) {
	for _, seed := range []string{"acme:admin", `a,b+"c"\`, " #x ", `cn="a,b";dc=\`, "uid=\\c5\\a0, ou = x"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, value string) {
		parseDN(value)
		value = string([]rune(value))
		name, ok := parseDN("CN=" + goldap.EscapeDN(value) + "," + topName)
		if !ok || !slices.Equal(name, dn{topName, "cn=" + foldID(value)}) {
			t.Errorf("%q was read as %q", value, []string(name))
		}
	})
}
