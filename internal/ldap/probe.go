package ldap

import (
	"bufio"
	"bytes"
	"errors"
	"io"
)

// Probe reads the root DSE at the other end of a connection, and fails unless that is this directory.
func Probe(socket io.ReadWriter) error {
	none := encodeNumber(tagInteger, 0)
	search := element(opSearch, encodeText(tagString, ""), encodeNumber(tagEnumerated, scopeBase), encodeNumber(tagEnumerated, 0), none, none,
		encodeText(tagBoolean, "\x00"), encodeText(filterPresent, keyClass), element(tagSequence))
	if _, err := socket.Write(encodeMessage(1, search)); err != nil {
		return err
	}
	answer, err := readMessage(bufio.NewReader(socket))
	if err != nil || !bytes.Contains(answer, encodeText(tagString, topName)) {
		return errors.New("what answers there is not this directory")
	}
	return nil
}
