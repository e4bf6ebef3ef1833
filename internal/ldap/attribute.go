package ldap

import (
	"cmp"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// The keys of the attributes that a search treats apart.
const (
	keyClass    = "objectclass"
	keyUID      = "uid"
	keyMail     = "mail"
	keyUUID     = "entryuuid"
	keyDN       = "entrydn"
	keyCN       = "cn"
	keyMember   = "member"
	keyMemberOf = "memberof"
)

// aliases is the other names that the standard schema gives to attributes.
var aliases = map[string]string{
	"2.5.4.0": keyClass, "2.5.4.3": keyCN, "commonname": keyCN, "2.5.4.4": "sn", "surname": "sn", "2.5.4.42": "givenname", "gn": "givenname",
	"2.5.4.11": "ou", "organizationalunitname": "ou", "2.5.4.31": keyMember, "0.9.2342.19200300.100.1.1": keyUID, "userid": keyUID,
	"0.9.2342.19200300.100.1.3": keyMail, "rfc822mailbox": keyMail, "0.9.2342.19200300.100.1.25": "dc", "domaincomponent": "dc",
}

// attributeKey returns one spelling for all of an attribute's names.
func attributeKey(name string) string {
	name = lowerASCII(name)
	return cmp.Or(aliases[name], name)
}

// lowerASCII leaves other letters alone, so that the Kelvin sign and its like spell nobody's name.
func lowerASCII(s string) string {
	b := []byte(s)
	for i, c := range b {
		if 'A' <= c && c <= 'Z' {
			b[i] = c + 'a' - 'A'
		}
	}
	return string(b)
}

func foldID(s string) string { return lowerASCII(strings.Trim(s, " ")) }

func holdsDN(key string) bool { return key == keyMember || key == keyMemberOf || key == keyDN }

// fold returns the form in which an attribute's values are compared.
func fold(key, value string) string {
	if holdsDN(key) || key == keyUID || key == keyMail {
		return foldID(value)
	}
	return strings.Join(strings.Fields(strings.ToLower(norm.NFKC.String(value))), " ")
}

// listing says which wildcards in a list of attributes stand for one.
type listing int

const (
	withUser        listing = 1 << iota // "*", or no list
	withOperational                     // "+"
	withBoth        = withUser | withOperational
)

type attribute struct {
	name, key string
	listing   listing
	values    []string
}

func newAttribute(name string, l listing, values ...string) attribute {
	return attribute{name: name, key: attributeKey(name), listing: l, values: values}
}

// isIn reports whether a search's list of attributes asks for this one. "1.1" is the name of none.
func (a *attribute) isIn(list []string) bool {
	return slices.Contains(list, a.key) || (a.listing&withUser != 0 && (len(list) == 0 || slices.Contains(list, "*"))) ||
		(a.listing&withOperational != 0 && slices.Contains(list, "+"))
}
