package roster

import (
	"cmp"
	"iter"
)

// readWorkbook reads the one visible sheet that holds addresses.
func readWorkbook(data []byte, o Options) (*List, error) {
	book, err := openXLSX(data)
	if err != nil {
		return nil, err
	}
	list, found := &List{}, ""
	for _, s := range book.sheets {
		people, err := readSheet(book.records(s), o)
		switch err = cmp.Or(book.err, err); {
		case err != nil:
			return nil, err
		case people != nil && len(list.Rows) > 0:
			return nil, unreadable("The sheets “%.40s” and “%.40s” both hold addresses. Import them one at a time, each as a file of its own.", found, s.name)
		case people != nil:
			list, found = people, s.name
		}
	}
	return list, nil
}

// readSheet returns nil for a sheet without addresses.
func readSheet(rows iter.Seq[record], o Options) (*List, error) {
	some := sample(rows)
	withAddresses := columns(some, func(column int) bool {
		matching, _ := count(some, column, isAddress)
		return matching > 0
	})
	if len(withAddresses) == 0 {
		return nil, nil
	}
	l := findLayout(some, o)
	if l == nil { // nothing but addresses
		l = newLayout()
		l.email = l.only(withAddresses, "addresses", "Email")
	}
	return l.read(rows)
}
