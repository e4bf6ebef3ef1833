package ldap

import (
	"encoding/hex"
	"slices"
	"strings"
)

// dn is a name's parts from the top down, each "type=value", unescaped and in lower case.
type dn []string

const (
	topName    = "dc=invite"
	peopleName = "ou=people"
	groupsName = "ou=groups"
	readerName = "cn=reader"
)

// parseDN reads RFC 4514, and the spaces, semicolons and quotes that older clients write.
func parseDN(written string) (name dn, ok bool) {
	for rest, more := written, strings.TrimSpace(written) != ""; more; {
		var kind, value string
		if kind, rest, ok = strings.Cut(rest, "="); !ok {
			return nil, false
		}
		value, rest, more, ok = cutValue(rest)
		if kind = attributeKey(strings.TrimSpace(kind)); !ok || kind == "" || strings.Trim(kind, "abcdefghijklmnopqrstuvwxyz0123456789.-") != "" {
			return nil, false
		}
		name = append(name, kind+"="+foldID(value))
	}
	slices.Reverse(name)
	return name, true
}

// cutValue unescapes up to the next separator, and reports whether there was one. A part with several
// values reads as one value with a plus sign, which no entry has.
func cutValue(s string) (value, rest string, more, ok bool) {
	var out []byte
	quoted := false
	for i := 0; i < len(s); i++ {
		switch c := s[i]; {
		case c == '"':
			quoted = !quoted
		case (c == ',' || c == ';') && !quoted:
			return string(out), s[i+1:], true, true
		case c != '\\':
			out = append(out, c)
		case i+1 == len(s):
			return "", "", false, false
		default:
			if b, err := hex.DecodeString(s[i+1 : min(i+3, len(s))]); err == nil {
				out, i = append(out, b...), i+2
			} else {
				out, i = append(out, s[i+1]), i+1
			}
		}
	}
	return string(out), "", false, !quoted
}

// appDN returns the name of an app's entry, or of one below it. Ids, handles and groups' names have no
// character that a DN must escape.
func appDN(app string, below ...string) dn { return append(dn{topName, "ou=" + app}, below...) }

func (n dn) String() string {
	parts := slices.Clone(n)
	slices.Reverse(parts)
	return strings.Join(parts, ",")
}

func (n dn) isWithin(base dn) bool { return len(n) >= len(base) && slices.Equal(n[:len(base)], base) }

// childOf returns the value that names an entry directly below a parent, or "".
func (n dn) childOf(parent dn, kind string) string {
	if len(n) != len(parent)+1 || !n.isWithin(parent) {
		return ""
	}
	if value, ok := strings.CutPrefix(n[len(parent)], kind+"="); ok {
		return value
	}
	return ""
}
