package ldap

// The tags of the operations in RFC 4511. Most answers have the number after their request's.
const (
	opBind         = application | constructed
	opUnbind       = application | 2
	opSearch       = application | constructed | 3
	opSearchEntry  = application | constructed | 4
	opSearchDone   = application | constructed | 5
	opModify       = application | constructed | 6
	opAdd          = application | constructed | 8
	opDelete       = application | 10
	opRename       = application | constructed | 12
	opCompare      = application | constructed | 14
	opAbandon      = application | 16
	opExtended     = application | constructed | 23
	opExtendedDone = application | constructed | 24

	tagControls      = contextual | constructed
	tagResponseName  = contextual | 10
	tagResponseValue = contextual | 11
)

const (
	oidPagedResults   = "1.2.840.113556.1.4.319"
	oidManageDSAIT    = "2.16.840.1.113730.3.4.2" // asks for no referrals, and there are none
	oidStartTLS       = "1.3.6.1.4.1.1466.20037"
	oidWhoAmI         = "1.3.6.1.4.1.4203.1.11.3"
	oidChangePassword = "1.3.6.1.4.1.4203.1.11.1"
	oidDisconnection  = "1.3.6.1.4.1.1466.20036"
)

// The scopes of a search.
const (
	scopeBase = iota
	scopeChildren
	scopeSubtree
	scopeDescendants
)

// request is one message from a client. Its operation says which other fields are set.
type request struct {
	id        int
	operation byte

	name string // a DN, or an extended operation's OID

	version  int
	simple   bool
	password string

	scope, sizeLimit, timeLimit int
	typesOnly                   bool
	filter                      *filter // nil if it is past the limits; a comparison's too
	attributes                  []string

	abandoned int

	paging         *paging
	unknownControl bool // and critical
}

// paging is the control of RFC 2696.
type paging struct {
	size   int
	cookie string
}

func parseRequest(contents []byte) (*request, error) {
	message := newDecoder(contents)
	r := &request{id: message.open(tagInteger).number()}
	var d *decoder
	switch r.operation, d = message.next(); r.operation {
	case opBind:
		r.version, r.name = d.open(tagInteger).number(), d.text(tagString)
		method, password := d.next()
		r.simple, r.password = method == contextual, string(password.rest)
	case opSearch:
		r.parseSearch(d)
	case opCompare:
		r.name = d.text(tagString)
		r.filter = parseAssertion(d.open(tagSequence))
	case opAbandon:
		r.abandoned = d.number()
	case opExtended:
		r.name = d.text(contextual)
	case opUnbind, opModify, opAdd, opDelete, opRename:
	default:
		return nil, errMalformed
	}
	if message.at(tagControls) {
		r.parseControls(message.open(tagControls))
	}
	if *message.failed || (r.id == 0 && r.operation != opAbandon && r.operation != opUnbind) {
		return nil, errMalformed
	}
	return r, nil
}

func (r *request) parseSearch(d *decoder) {
	r.name, r.scope = d.text(tagString), d.open(tagEnumerated).number()
	d.require(r.scope <= scopeDescendants)
	d.open(tagEnumerated) // what to do about aliases, of which there are none
	r.sizeLimit, r.timeLimit, r.typesOnly = d.open(tagInteger).number(), d.open(tagInteger).number(), d.boolean()
	r.filter = parseFilter(d)
	for list := d.open(tagSequence); list.more(); {
		r.attributes = append(r.attributes, attributeKey(list.text(tagString)))
	}
}

func (r *request) parseControls(list *decoder) {
	for list.more() {
		control := list.open(tagSequence)
		oid := control.text(tagString)
		critical := control.at(tagBoolean) && control.boolean()
		if oid == oidPagedResults && r.operation == opSearch {
			value := control.open(tagString).open(tagSequence)
			r.paging = &paging{size: value.open(tagInteger).number(), cookie: value.text(tagString)}
		} else if critical && oid != oidManageDSAIT {
			r.unknownControl = true
		}
	}
}

// answerTag returns the tag of the answer that ends a request.
func (r *request) answerTag() byte {
	if r.operation == opSearch {
		return opSearchDone
	}
	return (r.operation | constructed) + 1
}

func encodeMessage(id int, operation []byte, controls ...[]byte) []byte {
	if len(controls) == 0 {
		return element(tagSequence, encodeNumber(tagInteger, id), operation)
	}
	return element(tagSequence, encodeNumber(tagInteger, id), operation, element(tagControls, controls...))
}

func encodePaging(cookie string) []byte {
	value := element(tagSequence, encodeNumber(tagInteger, 0), encodeText(tagString, cookie)) // 0: the total is not known
	return element(tagSequence, encodeText(tagString, oidPagedResults), element(tagString, value))
}
