package roster

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"
)

const (
	sampleRows = 500
	none       = -1
)

// layout says which columns of a table hold what.
type layout struct {
	header                         *record
	email, name, first, last, role int
	score                          int // how well the table reads this way
	note                           string
	err                            error // it is a table, but an ambiguous one
}

func newLayout() *layout {
	return &layout{email: none, name: none, first: none, last: none, role: none}
}

func sample(rows iter.Seq[record]) (some []record) {
	for r := range rows {
		if some = append(some, r); len(some) == sampleRows {
			break
		}
	}
	return some
}

func (r record) cell(column int) string {
	if column < 0 || column >= len(r.cells) {
		return ""
	}
	return r.cells[column]
}

// isAddress asks only whether a cell is meant as one address.
func isAddress(cell string) bool {
	row := person(firstOfSeveral(cell))
	return strings.Count(row.Email, "@") == 1 && !strings.ContainsAny(row.Email, " \t,;<>") && (row.Name != "" || strings.Count(cell, "<") < 2)
}

// firstOfSeveral is for Google Contacts, which joins a person's addresses in one cell.
func firstOfSeveral(cell string) string {
	first, _, _ := strings.Cut(cell, " ::: ")
	return first
}

// count returns how many rows have a filled cell in a column, and how many of those are of a kind.
func count(rows []record, column int, is func(string) bool) (matching, filled int) {
	for _, r := range rows {
		if cell := r.cell(column); cell != "" {
			if filled++; is(cell) {
				matching++
			}
		}
	}
	return matching, filled
}

func mostly(rows []record, column int, is func(string) bool) bool {
	matching, filled := count(rows, column, is)
	return matching > 0 && 2*matching >= filled
}

// columns returns those columns of a table for which keep holds.
func columns(rows []record, keep func(column int) bool) (kept []int) {
	for column := 0; slices.ContainsFunc(rows, func(r record) bool { return column < len(r.cells) }); column++ {
		if keep(column) {
			kept = append(kept, column)
		}
	}
	return kept
}

// findLayout returns nil for rows that are no table.
func findLayout(rows []record, o Options) *layout {
	l := newLayout()
	firstPerson := slices.IndexFunc(rows, func(r record) bool {
		return slices.ContainsFunc(r.cells, isAddress) && !strings.HasSuffix(r.cells[0], ":") // not "Exported by:,address"
	})
	above := rows
	if firstPerson >= 0 {
		above = rows[:firstPerson]
	}
	body := rows
	for i, r := range above {
		if score := headerScore(r); score > 0 && score >= l.score {
			l.header, l.score, body = &rows[i], score, rows[i+1:]
		}
	}
	if l.header != nil && l.fromHeader(body) {
		l.score += 2 * sampleRows
		return l
	}
	if l.header == nil && l.fromContent(rows, o) {
		return l
	}
	return nil
}

func headerScore(r record) (score int) {
	for _, cell := range r.cells {
		switch meaningOf(cell) {
		case unknown:
		case otherEmail:
			score++
		default:
			score += 2
		}
	}
	return score
}

func (l *layout) labelled(m meaning) []int {
	return columns([]record{*l.header}, func(column int) bool { return meaningOf(l.header.cell(column)) == m })
}

func (l *layout) fromHeader(body []record) bool {
	holdsAddresses := func(column int) bool {
		matching, _ := count(body, column, isAddress)
		return matching > 0
	}
	holdsNone := func(column int) bool { return !holdsAddresses(column) }
	for _, candidates := range [][]int{
		slices.DeleteFunc(l.labelled(mainEmail), holdsNone),
		slices.DeleteFunc(l.labelled(otherEmail), holdsNone),
		columns(body, func(column int) bool { return mostly(body, column, isAddress) }),
		l.labelled(mainEmail),
	} {
		if len(candidates) > 0 {
			l.email = l.only(candidates, "addresses", "Email")
			break
		}
	}
	if roles := l.labelled(role); len(roles) > 0 {
		l.role = l.only(roles, "roles", "Role")
	}
	for m, column := range map[meaning]*int{fullName: &l.name, firstName: &l.first, lastName: &l.last} {
		*column = append(l.labelled(m), none)[0]
	}
	return l.email != none
}

var errTooManyColumns = unreadable("The table has more than 1,000 columns. Keep only those with the address, name and role.")

// only returns the one candidate, and refuses to choose among several.
func (l *layout) only(candidates []int, what, header string) int {
	if len(candidates) > 1 {
		name := func(column int) string {
			if l.header == nil || l.header.cell(column) == "" {
				return fmt.Sprint(column + 1)
			}
			return fmt.Sprintf("%d (“%.40s”)", column+1, l.header.cell(column))
		}
		l.err = unreadable("Columns %s and %s both hold %s. Remove one, or give only the right one the header “%s”.",
			name(candidates[0]), name(candidates[1]), what, header)
	}
	return candidates[0]
}

// fromContent reads a table without a header, in which some column holds something besides addresses.
func (l *layout) fromContent(rows []record, o Options) bool {
	addresses := columns(rows, func(column int) bool { return mostly(rows, column, isAddress) })
	others := columns(rows, func(column int) bool {
		matching, filled := count(rows, column, func(cell string) bool { return strings.Contains(cell, "@") })
		return filled > 0 && matching == 0
	})
	wide := 0
	for _, r := range rows {
		if len(addresses) > 0 && len(r.cells) > 1 && isAddress(r.cell(addresses[0])) {
			wide++
		}
	}
	roles := slices.DeleteFunc(slices.Clone(others), func(column int) bool {
		return !mostly(rows, column, func(cell string) bool { return slices.Contains(o.Roles, strings.ToLower(cell)) })
	})
	strays := columns(rows, func(column int) bool {
		matching, _ := count(rows, column, func(cell string) bool { return strings.Contains(cell, "@") })
		return matching > 0
	})
	if len(others) == 0 || wide == 0 || len(strays) != len(addresses) || (len(rows) == 1 && len(addresses) > 1) {
		return false
	}
	if len(roles) == 0 && slices.ContainsFunc(rows, func(r record) bool { return person(r.cell(addresses[0])).Name != "" }) {
		return false // "Last, First <address>"
	}
	l.score, l.email = wide, l.only(addresses, "addresses", "Email")
	if len(roles) > 0 {
		l.role = l.only(roles, "roles", "Role")
	}
	l.guessNames(rows, slices.DeleteFunc(others, func(column int) bool {
		return column == l.role || mostly(rows, column, func(cell string) bool { return strings.ContainsAny(cell, "0123456789") })
	}))
	return true
}

func (l *layout) guessNames(rows []record, texts []int) {
	whole := slices.DeleteFunc(slices.Clone(texts), func(column int) bool {
		return !mostly(rows, column, func(cell string) bool { return strings.Contains(cell, " ") })
	})
	switch {
	case len(texts) == 0:
	case len(texts) == 1:
		l.name = texts[0]
	case len(whole) == 1:
		l.name, l.note = whole[0], fmt.Sprintf("The file has no header. Column %d was read as the name.", whole[0]+1)
	case len(texts) == 2 && len(whole) == 0:
		l.first, l.last = texts[0], texts[1]
		l.note = fmt.Sprintf("The file has no header. Columns %d and %d were read as first and last name.", l.first+1, l.last+1)
	default:
		l.note = "The file has no header, so names were left out. Add a header with “Email” and “Name” to keep them."
	}
}

func (l *layout) read(rows iter.Seq[record]) (*List, error) {
	if l.err != nil {
		return nil, l.err
	}
	list := &List{}
	if l.note != "" {
		list.Notes = append(list.Notes, l.note)
	}
	for r := range rows {
		if len(r.cells) > maxColumns {
			return nil, errTooManyColumns
		}
		if l.header != nil && (r.line <= l.header.line || slices.Equal(r.cells, l.header.cells)) {
			continue
		}
		if err := list.add(l.row(r)); err != nil {
			return nil, err
		}
	}
	return list, nil
}

func (l *layout) row(r record) Row {
	row := person(firstOfSeveral(r.cell(l.email)))
	name, first, last := unquote(r.cell(l.name)), unquote(r.cell(l.first)), unquote(r.cell(l.last))
	switch {
	case l.last == none && !strings.Contains(name, first): // "Vorname" and "Name"
		name = first + " " + name
	case l.first == none && !strings.Contains(name, last): // "Name" and "Surname"
		name += " " + last
	}
	row.Line, row.Role = r.line, strings.TrimSuffix(norm.NFKC.String(unquote(r.cell(l.role))), ".")
	row.Name = cmp.Or(strings.TrimSpace(name), strings.TrimSpace(first+" "+last), row.Name)
	return row
}
