package ldap

import (
	"context"
	"errors"
	"slices"

	"go.uber.org/zap"

	"github.com/caddy-invite/caddy-invite/internal/fault"
)

// result is how an operation ended, with a code from RFC 4511. As an error, it is safe to send.
type result struct {
	code    int
	message string
}

func (r result) Error() string { return r.message }

const codeProtocolError, codeInvalidCredentials = 2, 49

var (
	success      = result{}
	compareFalse = result{code: 5}
	compareTrue  = result{code: 6}

	errTLSAlready      = result{1, "The connection has TLS already, or sent more before the answer."}
	errVersion         = result{codeProtocolError, "Use LDAP version 3."}
	errUnknownExtended = result{codeProtocolError, "The extended operations are StartTLS and Who am I."}
	errNoCertificate   = result{codeProtocolError, "There is no TLS: the ldap block has no cert and key."}
	errTimeLimit       = result{3, "The search took too long. Use paged results."}
	errSizeLimit       = result{4, "There are more entries than the size limit allows. Use paged results."}
	errNotSimple       = result{7, "Use a simple bind."}
	errFilterLimit     = result{11, "The filter is nested too deeply, or has too many terms."}
	errUnknownControl  = result{12, "The only control is paged results."}
	errNeedsTLS        = result{13, "Use ldaps:// or StartTLS."}
	errNoSuchAttribute = result{16, "The entry has no such attribute."}
	errNoSuchObject    = result{32, "There is no such entry."}
	errInvalidDN       = result{34, "That is not a DN."}
	errWrongPassword   = result{codeInvalidCredentials, "That name and password do not match."}
	errNotBound        = result{50, "Bind first, as cn=reader,ou=<app>,dc=invite."}
	errBusy            = result{51, "There are too many connections."}
	errUnavailable     = result{52, "The directory cannot reach its store just now."}
	errEmptyPassword   = result{53, "A name needs a password."}
	errReadOnly        = result{53, "The directory is read-only."}
	errCookie          = result{53, "The cookie is not from a paged search."}
)

// resultOf keeps the text of a technical failure for the log.
func (d *Directory) resultOf(err error) result {
	if known, ok := errors.AsType[result](err); ok || err == nil {
		return known
	}
	switch refusal := fault.As(err); {
	case refusal != nil && refusal.Code == fault.RateLimited:
		return result{codeInvalidCredentials, refusal.Detail} // as other directories answer a lockout
	case refusal != nil:
		return errWrongPassword
	case !errors.Is(err, context.Canceled):
		d.cfg.Log.Error("the directory could not answer", zap.Error(err))
	}
	return errUnavailable
}

func (r result) encode(tag byte, more ...[]byte) []byte {
	return element(tag, encodeNumber(tagEnumerated, r.code), encodeText(tagString, ""), encodeText(tagString, r.message), slices.Concat(more...))
}

// disconnection encodes the notice that says why a connection is closed.
func (r result) disconnection() []byte {
	return encodeMessage(0, r.encode(opExtendedDone, encodeText(tagResponseName, oidDisconnection)))
}
