package ldap

import (
	"slices"
	"strings"

	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

type entry struct {
	name       dn
	attributes []attribute
}

// newEntry takes the object classes below top.
func newEntry(name dn, classes []string, attributes ...attribute) *entry {
	class := newAttribute("objectClass", withUser, append([]string{"top"}, classes...)...)
	return &entry{name: name, attributes: append([]attribute{class, newAttribute("entryDN", withOperational, name.String())}, attributes...)}
}

// find returns the attribute with a key, or nil.
func (e *entry) find(key string) *attribute {
	if i := slices.IndexFunc(e.attributes, func(a attribute) bool { return a.key == key }); i >= 0 {
		return &e.attributes[i]
	}
	return nil
}

func (e *entry) encode(wanted []string, typesOnly bool) []byte {
	var list [][]byte
	for _, a := range e.attributes {
		if !a.isIn(wanted) {
			continue
		}
		var values [][]byte
		for i := 0; i < len(a.values) && !typesOnly; i++ {
			values = append(values, encodeText(tagString, a.values[i]))
		}
		list = append(list, element(tagSequence, encodeText(tagString, a.name), element(tagSet, values...)))
	}
	return element(opSearchEntry, encodeText(tagString, e.name.String()), element(tagSequence, list...))
}

// rootEntry is the root DSE. Anyone may read it, so it names no app.
func rootEntry(hasTLS bool) *entry {
	extensions := []string{oidWhoAmI}
	if hasTLS {
		extensions = append(extensions, oidStartTLS)
	}
	return newEntry(nil, nil,
		newAttribute("namingContexts", withBoth, topName), newAttribute("supportedLDAPVersion", withBoth, "3"),
		newAttribute("supportedControl", withBoth, oidPagedResults), newAttribute("supportedExtension", withBoth, extensions...),
		newAttribute("vendorName", withBoth, "caddy-invite"))
}

// containers returns the entries above an app's people and groups, from the top down.
func containers(app string) []*entry {
	entries := []*entry{newEntry(dn{topName}, []string{"domain"}, newAttribute("dc", withUser, "invite"))}
	for _, name := range []dn{appDN(app), appDN(app, peopleName), appDN(app, groupsName)} {
		ou := newAttribute("ou", withUser, strings.TrimPrefix(name[len(name)-1], "ou="))
		entries = append(entries, newEntry(name, []string{"organizationalUnit"}, ou))
	}
	return entries
}

func personDN(app, handle string) dn { return appDN(app, peopleName, "uid="+handle) }

func groupDN(app, name string) dn { return appDN(app, groupsName, "cn="+name) }

func personEntry(app string, id org.Identity) *entry {
	groups := make([]string, len(id.Groups))
	for i, name := range id.Groups {
		groups[i] = groupDN(app, name).String()
	}
	given, family := id.Name, id.Name // apps insist on both
	if space := strings.LastIndexByte(id.Name, ' '); space > 0 {
		given, family = id.Name[:space], id.Name[space+1:]
	}
	return newEntry(personDN(app, id.Handle), []string{"person", "organizationalPerson", "inetOrgPerson"},
		newAttribute("uid", withUser, id.Handle), newAttribute("mail", withUser, id.Email), newAttribute("cn", withUser, id.Name),
		newAttribute("sn", withUser, family), newAttribute("givenName", withUser, given), newAttribute("displayName", withUser, id.Name),
		newAttribute("entryUUID", withBoth, token.UUID(id.ID)), newAttribute("memberOf", withBoth, groups...))
}

// groupEntry takes those members whom a filter could ask about. All are listed only when it is sent.
func groupEntry(app, name string, members []string) *entry {
	return newEntry(groupDN(app, name), []string{"groupOfNames"},
		newAttribute("cn", withUser, name), newAttribute("member", withUser, members...), newAttribute("entryUUID", withOperational, token.UUID("group "+name)))
}
