package roster

import (
	"archive/zip"
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"io"
	"iter"
	"path"
	"regexp"
	"strconv"
	"strings"

	"github.com/caddy-invite/caddy-invite/internal/fault"
)

// An xlsx file is read here as a stream, not with a spreadsheet library. Those build whole parts in
// memory, so that a file of a few KiB, which any admin may upload, could take gigabytes.
const (
	maxXMLToken      = 256 << 10
	maxSharedStrings = 3_000_000
	maxSheets        = 1000
	sheetRows        = 1 << 20 // the most that Excel allows
)

var (
	errBadWorkbook = unreadable("This file is damaged, or is not an .xlsx workbook. Save the list as .xlsx or CSV.")
	errBigWorkbook = fault.New(fault.TooLarge, "The workbook unpacks to more than 100 MiB, or has too many cells. Keep only the list, or save it as CSV.")
)

// xlsx is an open workbook. Its first failure stays in err, and ends all reading.
type xlsx struct {
	archive *zip.Reader
	shared  []string
	sheets  []sheet
	unread  int // of the bytes that may be read: several sheets can name one part
	err     error
}

type sheet struct{ name, part string }

func openXLSX(data []byte) (*xlsx, error) {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, errBadWorkbook
	}
	var total uint64
	for _, file := range archive.File { // archive/zip stops reading an entry at its stated size
		if total += min(file.UncompressedSize64, maxUnpacked+1); total > maxUnpacked {
			return nil, errBigWorkbook
		}
	}
	book := &xlsx{archive: archive, unread: 2 * maxUnpacked}
	_, main := book.relations("", "officeDocument")
	parts, shared := book.relations(main, "sharedStrings")
	for e := range book.elements(main) {
		if e.start == "sheet" && cmp.Or(e.attribute("state"), "visible") == "visible" && len(book.sheets) < maxSheets {
			book.sheets = append(book.sheets, sheet{name: e.attribute("name"), part: parts[e.attribute("id")]})
		}
	}
	if shared != "" {
		book.readShared(shared)
	}
	return book, book.err
}

// relations returns the parts that a part refers to, by id, and the one of a kind.
func (x *xlsx) relations(part, kind string) (parts map[string]string, ofKind string) {
	directory, name := path.Split(part)
	parts = map[string]string{}
	for e := range x.elements(directory + "_rels/" + name + ".rels") {
		target, absolute := strings.CutPrefix(e.attribute("Target"), "/")
		if !absolute {
			target = path.Join(directory, target)
		}
		if path.Base(e.attribute("Type")) == kind {
			ofKind = target
		} else if e.start != "" && len(parts) < 2*maxSheets {
			parts[e.attribute("Id")] = target
		}
	}
	return parts, ofKind
}

func (x *xlsx) readShared(part string) {
	var text cellText
	for e := range x.elements(part) {
		if text.take(e); e.end == "si" {
			if x.shared = append(x.shared, text.finish()); len(x.shared) > maxSharedStrings {
				x.err = errBigWorkbook
			}
		}
	}
}

// records returns the rows of a sheet.
func (x *xlsx) records(s sheet) iter.Seq[record] {
	return func(yield func(record) bool) {
		var r record
		var text cellText
		var column int
		var shared bool
		for e := range x.elements(s.part) {
			switch text.take(e); {
			case e.start == "row":
				line, _ := strconv.Atoi(e.attribute("r"))
				if r, column = (record{line: max(line, r.line+1)}), none; r.line > sheetRows {
					x.err = errBadWorkbook
				}
			case e.start == "c":
				column, shared = max(columnOf(e.attribute("r")), column+1), e.attribute("t") == "s"
			case e.end == "c":
				x.put(&r, column, text.finish(), shared)
			case e.end == "row" && len(r.cells) > 0 && r.line > 0 && !yield(r):
				return
			}
		}
	}
}

func (x *xlsx) put(r *record, column int, value string, shared bool) {
	if shared && value != "" {
		i, err := strconv.Atoi(value)
		if err != nil || i < 0 || i >= len(x.shared) {
			x.err = errBadWorkbook
			return
		}
		value = x.shared[i]
	}
	switch {
	case value == "" || column < len(r.cells):
	case column >= maxColumns:
		x.err = errTooManyColumns
	default:
		r.cells = append(append(r.cells, make([]string, column-len(r.cells))...), value)
	}
}

// columnOf reads the letters of a reference such as AB12.
func columnOf(reference string) (column int) {
	for _, letter := range strings.TrimRight(reference, "0123456789") {
		column = min(column*26+int(letter-'A'+1), maxColumns+1)
	}
	return column - 1
}

// cellText gathers the text of a cell or a shared string, without formulas and phonetic guides.
type cellText struct {
	text             []byte
	inside, phonetic bool
}

var escapedControl = regexp.MustCompile(`_x00[01][0-9A-Fa-f]_`)

func (c *cellText) take(e element) {
	switch {
	case e.start == "rPh" || e.end == "rPh":
		c.phonetic = e.start != ""
	case e.text == nil:
		c.inside = e.start == "t" || e.start == "v"
	case c.inside && !c.phonetic && len(c.text) <= maxCell:
		c.text = append(c.text, e.text...)
	}
}

func (c *cellText) finish() string {
	text := string(c.text[:min(len(c.text), maxCell)])
	if c.text = c.text[:0]; strings.Contains(text, "_x00") {
		text = escapedControl.ReplaceAllString(text, " ")
	}
	return strings.TrimSpace(lineEnds.Replace(text))
}

// element is a start tag, an end tag, or text.
type element struct {
	start, end string
	attributes []xml.Attr
	text       []byte
}

func (e element) attribute(name string) string {
	for _, a := range e.attributes {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

// elements streams a part, holding no more than one token of bounded size.
func (x *xlsx) elements(part string) iter.Seq[element] {
	return func(yield func(element) bool) {
		file, err := x.archive.Open(part)
		if err != nil {
			x.err = cmp.Or(x.err, error(errBadWorkbook))
			return
		}
		defer func() { _ = file.Close() }()
		limited := &io.LimitedReader{R: file}
		for decoder := xml.NewDecoder(limited); x.err == nil; {
			limited.N = maxXMLToken
			token, err := decoder.RawToken()
			var e element
			switch t := token.(type) {
			case xml.StartElement:
				e = element{start: t.Name.Local, attributes: t.Attr}
			case xml.EndElement:
				e.end = t.Name.Local
			case xml.CharData:
				e.text = t
			}
			switch x.unread -= maxXMLToken - int(limited.N); {
			case x.unread < 0:
				x.err = errBigWorkbook
			case limited.N == 0 || (err != nil && !errors.Is(err, io.EOF)):
				x.err = errBadWorkbook
			case err != nil || !yield(e):
				return
			}
		}
	}
}
