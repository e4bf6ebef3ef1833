package roster

import (
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// meaning is what a header says its column holds.
type meaning int

const (
	unknown meaning = iota
	mainEmail
	otherEmail // a header that mentions mail, such as "Work Email" or "E-mail 2 Address"
	fullName
	firstName
	lastName
	role
)

// labels is the headers of spreadsheets and contact exports, as fold leaves them.
var labels = map[meaning][]string{
	mainEmail: strings.Fields("email emails emailaddress emailaddresses mail mailaddress email1value primaryemail emailadresse mailadresse " +
		"adresseemail adressemail courriel correo correoelectronico emailadres epost indirizzoemail"),
	fullName:  strings.Fields("name names fullname displayname contactname employeename nom nomcomplet nombre nombrecompleto nome naam namn"),
	firstName: strings.Fields("firstname givenname forename first vorname prenom voornaam"),
	lastName:  strings.Fields("lastname familyname surname last nachname nomdefamille apellido apellidos cognome achternaam"),
	role:      strings.Fields("role roles userrole rolle rol ruolo accesslevel"),
}

// fold keeps a header's letters and digits, in lower case and without accents or a remark in brackets.
func fold(header string) string {
	if i := strings.IndexAny(header, "(["); i > 0 {
		header = header[:i]
	}
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, norm.NFKD.String(header))
}

func meaningOf(header string) meaning {
	if len(header) > 60 || strings.Contains(header, "@") {
		return unknown
	}
	folded := fold(header)
	for m, names := range labels {
		if slices.Contains(names, folded) {
			return m
		}
	}
	if strings.Contains(folded, "email") && !strings.Contains(header, ".") {
		return otherEmail
	}
	return unknown
}
