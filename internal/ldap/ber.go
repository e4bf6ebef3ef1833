package ldap

import (
	"bufio"
	"errors"
	"io"
	"slices"
)

// The parts of a tag, and the universal tags that LDAP uses.
const (
	application = 0x40
	contextual  = 0x80
	constructed = 0x20

	tagBoolean    = 0x01
	tagInteger    = 0x02
	tagString     = 0x04
	tagEnumerated = 0x0a
	tagSequence   = 0x10 | constructed
	tagSet        = 0x11 | constructed
)

// maxRequest is the most bytes in one request.
const maxRequest = 64 << 10

var (
	errMalformed = errors.New("the request is not well-formed LDAP")
	errTooLarge  = errors.New("the request is too large")
)

// readLength reads a definite length, which need not be in its shortest form.
func readLength(r io.ByteReader) (int, error) {
	first, err := r.ReadByte()
	if err != nil || first < 0x80 {
		return int(first), err
	}
	if first == 0x80 || first > 0x88 {
		return 0, errMalformed
	}
	length := 0
	for range first & 0x7f {
		next, err := r.ReadByte()
		if err != nil {
			return 0, err
		}
		if length = length<<8 | int(next); length > maxRequest {
			return 0, errTooLarge
		}
	}
	return length, nil
}

// readMessage returns the contents of the next message.
func readMessage(r *bufio.Reader) ([]byte, error) {
	if tag, err := r.ReadByte(); err != nil {
		return nil, err
	} else if tag != tagSequence {
		return nil, errMalformed
	}
	length, err := readLength(r)
	if err != nil {
		return nil, err
	}
	contents := make([]byte, length)
	_, err = io.ReadFull(r, contents)
	return contents, err
}

// decoder reads a run of elements. After a mistake, it and all that came from the same message read
// as empty, so that a caller checks once, at the end.
type decoder struct {
	rest   []byte
	failed *bool
}

func newDecoder(contents []byte) *decoder { return &decoder{rest: contents, failed: new(bool)} }

func (d *decoder) more() bool { return len(d.rest) > 0 && !*d.failed }

func (d *decoder) at(tag byte) bool { return d.more() && d.rest[0] == tag }

func (d *decoder) require(ok bool) { *d.failed = *d.failed || !ok }

// ReadByte is for readLength.
func (d *decoder) ReadByte() (byte, error) {
	if !d.more() {
		return 0, errMalformed
	}
	b := d.rest[0]
	d.rest = d.rest[1:]
	return b, nil
}

// next returns the next element's tag and contents.
func (d *decoder) next() (byte, *decoder) {
	tag, _ := d.ReadByte() // then the length fails too
	length, err := readLength(d)
	if d.require(err == nil && length <= len(d.rest) && tag&0x1f != 0x1f); *d.failed {
		return 0, &decoder{failed: d.failed}
	}
	contents := &decoder{rest: d.rest[:length], failed: d.failed}
	d.rest = d.rest[length:]
	return tag, contents
}

func (d *decoder) open(want byte) *decoder {
	tag, contents := d.next()
	d.require(tag == want)
	return contents
}

func (d *decoder) text(tag byte) string { return string(d.open(tag).rest) }

// number reads all that is left as a number from 0 to 2³¹-1.
func (d *decoder) number() (n int) {
	if d.require(len(d.rest) > 0 && len(d.rest) <= 4 && d.rest[0] < 0x80); *d.failed {
		return 0
	}
	for _, b := range d.rest {
		n = n<<8 | int(b)
	}
	return n
}

func (d *decoder) boolean() bool {
	value := d.text(tagBoolean)
	d.require(len(value) == 1)
	return value != "\x00"
}

// element encodes a tag and its contents.
func element(tag byte, contents ...[]byte) []byte {
	length := 0
	for _, part := range contents {
		length += len(part)
	}
	out := append(make([]byte, 0, length+6), tag)
	if length < 0x80 {
		out = append(out, byte(length))
	} else {
		digits := bigEndian(length)
		out = append(append(out, 0x80|byte(len(digits))), digits...)
	}
	for _, part := range contents {
		out = append(out, part...)
	}
	return out
}

func bigEndian(n int) (digits []byte) {
	for ; n > 0 || digits == nil; n >>= 8 {
		digits = append(digits, byte(n))
	}
	slices.Reverse(digits)
	return digits
}

func encodeText(tag byte, value string) []byte { return element(tag, []byte(value)) }

func encodeNumber(tag byte, n int) []byte {
	digits := bigEndian(n)
	if digits[0] >= 0x80 {
		return element(tag, []byte{0}, digits)
	}
	return element(tag, digits)
}
