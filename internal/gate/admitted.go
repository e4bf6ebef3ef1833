package gate

import (
	"context"
	"errors"
	"net/http"
	"strings"
	"sync/atomic"
	"time"
)

var errAccessEnded = errors.New("the visitor's access has ended")

// Admitted is one request on its way through to the app, and the writer of its response.
type Admitted struct {
	http.ResponseWriter
	gate       *Gate
	site       *Site
	credential presented
	cookies    []string  // the Cookie header as the client sent it
	id         *identity // nil on a public path without a sign-in

	values          [8]string // room for the header values, to spare the request an allocation
	authorization   [1]string
	cacheControl    [1]string
	companionsTried int
	headerSent      bool

	cut    atomic.Bool
	cancel context.CancelFunc // nil where a deadline is enough to end the request

	// These belong to inFlight.
	previous, next *Admitted
	watched        bool
	latest         *identity
	doubtedSince   time.Time
}

type unwrapper interface{ Unwrap() http.ResponseWriter }

// admittedEarlier returns the request as an earlier invite handler admitted it, or nil.
func admittedEarlier(w http.ResponseWriter) *Admitted {
	for {
		switch writer := w.(type) {
		case *Admitted:
			return writer
		case unwrapper:
			w = writer.Unwrap()
		default:
			return nil
		}
	}
}

// Again returns the request as admitted for a second answer, in place of one that failed.
func (p *Admitted) Again(w http.ResponseWriter) *Admitted {
	if earlier := admittedEarlier(p.ResponseWriter); earlier != nil {
		w = earlier.Again(w)
	}
	return &Admitted{ResponseWriter: w, gate: p.gate, site: p.site, credential: p.credential, cookies: p.cookies, id: p.id}
}

func asksForStream(r *http.Request) bool {
	accept := r.Header["Accept"]
	return r.Header["Upgrade"] != nil || r.Method == http.MethodConnect || (len(accept) > 0 && strings.HasPrefix(accept[0], "text/event-stream"))
}

// Serve runs the rest of the request, for as long as the visitor's access lasts.
func (p *Admitted) Serve(r *http.Request, next Next) error {
	defer p.finishHeader() // for a handler that wrote nothing, or left the answer to an error route
	if p.id == nil {
		return next.ServeHTTP(p, r)
	}
	// Only a cancelled context closes a tunnel, or stops an HTTP/3 request that waits for the app, as
	// quic-go does nothing when a deadline passes. Other requests are spared the cost of one.
	if r.ProtoMajor == 3 || asksForStream(r) {
		var ctx context.Context
		ctx, p.cancel = context.WithCancel(r.Context())
		defer p.cancel()
		r = r.WithContext(ctx)
	}
	p.gate.inFlight.add(p)
	defer p.gate.inFlight.remove(p)
	return next.ServeHTTP(p, r)
}

// end breaks the request off, from another goroutine. A deadline in the past makes net/http cancel
// the request, also one that is waiting for the app.
func (p *Admitted) end() {
	p.cut.Store(true)
	if p.cancel != nil {
		p.cancel()
	}
	// net/http's own writer: Caddy's wrappers keep their deadlines without a lock.
	inner := p.ResponseWriter
	for w, ok := inner.(unwrapper); ok; w, ok = inner.(unwrapper) {
		inner = w.Unwrap()
	}
	controller, past := http.NewResponseController(inner), time.Unix(1, 0)
	_ = controller.SetWriteDeadline(past)
	_ = controller.SetReadDeadline(past)
}

// finishHeader runs once, just before the header goes out.
func (p *Admitted) finishHeader() {
	if p.headerSent {
		return
	}
	p.headerSent = true
	header := p.Header()
	if p.id != nil {
		p.keepFromSharedCaches(header)
	}
	if p.site.appCookies != nil {
		p.addCompanions(header)
	}
}

// WriteHeader finishes the header first.
func (p *Admitted) WriteHeader(status int) {
	if status >= http.StatusOK || status == http.StatusSwitchingProtocols {
		p.finishHeader()
	}
	p.ResponseWriter.WriteHeader(status)
}

func (p *Admitted) Write(data []byte) (int, error) {
	if p.cut.Load() {
		return 0, errAccessEnded
	}
	p.finishHeader()
	return p.ResponseWriter.Write(data)
}

// Unwrap is for http.ResponseController.
func (p *Admitted) Unwrap() http.ResponseWriter { return p.ResponseWriter }

// FlushError is what http.ResponseController looks for.
func (p *Admitted) FlushError() error {
	p.finishHeader()
	return http.NewResponseController(p.ResponseWriter).Flush()
}
