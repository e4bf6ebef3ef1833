package ldap

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
)

const (
	// How long a client has for its next request, before and after it has bound, and for reading an answer.
	unboundIdle  = time.Minute
	boundIdle    = time.Hour
	writeTimeout = 30 * time.Second

	tlsHandshakeRecord = 0x16
)

// connection does one operation at a time. Only a search goes on while the next request is read, so
// that it can be abandoned.
type connection struct {
	directory *atomic.Pointer[Directory]
	ip        netip.Addr
	end       context.CancelFunc
	bound     atomic.Pointer[bound] // nil for nobody

	socket net.Conn
	in     *bufio.Reader
	out    *bufio.Writer
	secure bool

	searching sync.WaitGroup
	searchID  int
	abandon   context.CancelFunc
}

func (c *connection) use(socket net.Conn) {
	c.socket, c.in, c.out = socket, bufio.NewReader(socket), bufio.NewWriter(socket)
}

// peeked is a socket of which some has been read into a buffer.
type peeked struct {
	net.Conn
	in *bufio.Reader
}

func (p peeked) Read(b []byte) (int, error) { return p.in.Read(b) }

// beginTLS leaves the handshake to the next read.
func (c *connection) beginTLS(config *tls.Config) {
	c.use(tls.Server(peeked{c.socket, c.in}, config))
	c.secure = true
}

// survive keeps a bug from ending the whole of Caddy, as net/http does for its handlers.
func (c *connection) survive() {
	if cause := recover(); cause != nil {
		c.directory.Load().cfg.Log.Error("the directory failed on a request", zap.Any("cause", cause), zap.Stack("stack"))
		c.end()
	}
}

func (c *connection) serve(ctx context.Context) {
	defer c.searching.Wait()
	defer c.end()
	defer c.survive()
	// The first byte tells LDAPS from LDAP, so one port serves both.
	_ = c.socket.SetDeadline(time.Now().Add(unboundIdle))
	if first, err := c.in.Peek(1); err != nil {
		return
	} else if config := c.directory.Load().cfg.TLS; first[0] == tlsHandshakeRecord && config != nil {
		c.beginTLS(config)
	}
	for {
		r, err := c.read()
		switch {
		case errors.Is(err, errMalformed) || errors.Is(err, errTooLarge):
			c.searching.Wait()
			c.send(result{codeProtocolError, err.Error()}.disconnection())
			return
		case err != nil || r.operation == opUnbind:
			return
		case r.operation != opAbandon:
			c.searching.Wait()
			c.handle(ctx, c.directory.Load(), r)
		case r.abandoned == c.searchID && c.abandon != nil:
			c.abandon()
		}
	}
}

func (c *connection) read() (*request, error) {
	idle := unboundIdle
	if c.bound.Load() != nil {
		idle = boundIdle
	}
	_ = c.socket.SetReadDeadline(time.Now().Add(idle))
	contents, err := readMessage(c.in)
	if err != nil {
		return nil, err
	}
	return parseRequest(contents)
}

func (c *connection) handle(ctx context.Context, d *Directory, r *request) {
	if r.operation == opSearch && !r.unknownControl {
		searchCtx, abandon := context.WithCancel(ctx)
		c.searchID, c.abandon = r.id, abandon
		c.searching.Go(func() {
			defer abandon()
			defer c.survive()
			c.search(searchCtx, d, r)
		})
		return
	}
	ctx, cancel := context.WithTimeout(ctx, maxTime)
	defer cancel()
	answer := func(err error, more ...[]byte) {
		c.send(encodeMessage(r.id, d.resultOf(err).encode(r.answerTag(), more...)))
	}
	if r.operation == opBind {
		c.bound.Store(nil) // however it ends
	}
	switch {
	case r.unknownControl:
		answer(errUnknownControl)
	case r.operation == opBind:
		answer(c.bind(ctx, d, r))
	case r.operation == opCompare:
		answer(c.compare(ctx, d, r))
	case r.operation != opExtended || r.name == oidChangePassword:
		answer(errReadOnly)
	case r.name == oidWhoAmI:
		who, err := c.whoAmI(ctx, d)
		answer(err, encodeText(tagResponseValue, who))
	case r.name != oidStartTLS:
		answer(errUnknownExtended)
	case d.cfg.TLS == nil:
		answer(errNoCertificate)
	case c.secure || c.in.Buffered() > 0:
		answer(errTLSAlready)
	default:
		answer(success, encodeText(tagResponseName, oidStartTLS))
		c.beginTLS(d.cfg.TLS)
	}
}

// queue writes a message that more will follow. A failure ends the connection.
func (c *connection) queue(message []byte) error {
	_ = c.socket.SetWriteDeadline(time.Now().Add(writeTimeout))
	_, err := c.out.Write(message)
	if err != nil {
		c.end()
	}
	return err
}

func (c *connection) send(message []byte) {
	if c.queue(message) == nil && c.out.Flush() != nil {
		c.end()
	}
}
