package roster

import (
	"archive/zip"
	"bytes"
	"cmp"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"

	"github.com/caddy-invite/caddy-invite/internal/fault"
)

// sheetRows is the most that Excel allows. A file can claim more.
const sheetRows = 1 << 20

var errBadWorkbook = unreadable("This file is damaged, or is not an .xlsx workbook. Save the list as .xlsx or CSV.")

func readWorkbook(data []byte, o Options) (list *List, err error) {
	defer func() {
		if recover() != nil { // excelize indexes by numbers that the file supplies
			list, err = nil, errBadWorkbook
		}
	}()
	if err := checkUnpackedSize(data); err != nil {
		return nil, err
	}
	book, err := excelize.OpenReader(bytes.NewReader(data), excelize.Options{UnzipSizeLimit: maxUnpacked, RawCellValue: true})
	if err != nil || book.SheetCount == 0 {
		return nil, errBadWorkbook
	}
	defer func() { _ = book.Close() }()
	var found string
	for _, name := range book.GetSheetList() {
		if visible, _ := book.GetSheetVisible(name); !visible {
			continue
		}
		people, err := readSheet(&sheet{book: book, name: name}, o)
		if err != nil {
			return nil, err
		}
		if people == nil {
			continue
		}
		if list != nil {
			return nil, unreadable("The sheets “%s” and “%s” both hold addresses. Import them one at a time, each as a file of its own.", found, name)
		}
		list, found = people, name
	}
	return cmp.Or(list, &List{}), nil
}

// checkUnpackedSize can trust the sizes, because archive/zip stops reading an entry at its stated size.
func checkUnpackedSize(data []byte) error {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return errBadWorkbook
	}
	var total uint64
	for _, file := range archive.File {
		if total += min(file.UncompressedSize64, maxUnpacked+1); total > maxUnpacked {
			return fault.New(fault.TooLarge, "The workbook unpacks to more than 100 MiB. Keep only the list, or save it as CSV.")
		}
	}
	return nil
}

// readSheet returns nil for a sheet without addresses.
func readSheet(s *sheet, o Options) (*List, error) {
	some := sample(s.records)
	if s.err != nil || !slices.ContainsFunc(some, func(r record) bool { return slices.ContainsFunc(r.cells, isAddress) }) {
		return nil, s.err
	}
	l := findLayout(some, o)
	if l == nil { // nothing but addresses
		l = newLayout()
		l.email = l.only(columns(some, func(column int) bool {
			matching, _ := count(some, column, isAddress)
			return matching > 0
		}), "addresses", "Email")
	}
	list, err := l.read(s.records)
	return list, cmp.Or(s.err, err)
}

type sheet struct {
	book *excelize.File
	name string
	err  error
}

func (s *sheet) records(yield func(record) bool) {
	rows, err := s.book.Rows(s.name)
	if err != nil {
		s.err = errBadWorkbook
		return
	}
	defer func() { _ = rows.Close() }()
	for line := 1; rows.Next(); line++ {
		cells, err := rows.Columns(excelize.Options{RawCellValue: true})
		if err != nil || line > sheetRows {
			s.err = errBadWorkbook
			return
		}
		if len(cells) > maxColumns {
			s.err = errTooManyColumns
			return
		}
		for i, cell := range cells {
			cells[i] = strings.TrimSpace(lineEnds.Replace(cell))
		}
		if cmp.Or(cells...) != "" && !yield(record{line: line, cells: cells}) {
			return
		}
	}
	if rows.Error() != nil {
		s.err = errBadWorkbook
	}
}
