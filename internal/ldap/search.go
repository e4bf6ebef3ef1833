package ldap

import (
	"cmp"
	"context"
	"errors"
	"strconv"
	"strings"
	"time"
)

// The limits on one search.
const (
	maxEntries  = 10_000 // without paged results
	maxPageSize = 1000
	maxTime     = time.Minute
)

// find calls yield for each entry after a position that a request matches and the connection may see.
func (c *connection) find(ctx context.Context, d *Directory, r *request, after string, yield func(position string, e *entry) error) error {
	base, ok := parseDN(r.name)
	switch {
	case !ok:
		return errInvalidDN
	case r.filter == nil:
		return errFilterLimit
	case len(base) == 0 && r.scope == scopeBase:
		return (&walk{request: r, after: after, yield: yield}).offer(containerSection, rootEntry(d.cfg.TLS != nil))
	}
	v, err := c.view(ctx, d)
	if err != nil {
		return err
	}
	return (&walk{view: v, request: r, base: base, after: after, yield: yield}).run(ctx)
}

// progress is how far a search has got. It is all that a page's cookie holds, so nothing is kept for
// one, any node can go on with it, and a made-up one shows no more than a search could.
type progress struct {
	sent     int
	position string
}

func (p progress) cookie() string { return strconv.Itoa(p.sent) + " " + p.position }

func parseCookie(cookie string) (progress, bool) {
	count, position, _ := strings.Cut(cmp.Or(cookie, "0"), " ")
	sent, err := strconv.ParseUint(count, 10, 30)
	return progress{sent: int(sent), position: position}, err == nil
}

// search sends no end for one that is abandoned.
func (c *connection) search(ctx context.Context, d *Directory, r *request) {
	limit := min(cmp.Or(time.Duration(r.timeLimit)*time.Second, maxTime), maxTime)
	ctx, cancel := context.WithTimeoutCause(ctx, limit, errTimeLimit)
	defer cancel()
	cookie, err := c.sendEntries(ctx, d, r)
	switch cause := context.Cause(ctx); {
	case errors.Is(cause, context.Canceled):
		c.send(nil)
		return
	case err != nil && cause != nil:
		err = cause
	}
	var controls [][]byte
	if r.paging != nil {
		controls = append(controls, encodePaging(cookie))
	}
	c.send(encodeMessage(r.id, d.resultOf(err).encode(opSearchDone), controls...))
}

// sendEntries returns the cookie for the next page, if there is one.
func (c *connection) sendEntries(ctx context.Context, d *Directory, r *request) (string, error) {
	var at progress
	limit, pageEnd := min(cmp.Or(r.sizeLimit, maxEntries), maxEntries), -1
	if r.paging != nil {
		var ok bool
		if at, ok = parseCookie(r.paging.cookie); !ok {
			return "", errCookie
		}
		if r.paging.size == 0 { // the client wants no more
			return "", nil
		}
		limit, pageEnd = r.sizeLimit, at.sent+min(r.paging.size, maxPageSize)
	}
	err := c.find(ctx, d, r, at.position, func(position string, e *entry) error {
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case limit > 0 && at.sent >= limit:
			return errSizeLimit
		case at.sent == pageEnd:
			return errEnough
		}
		at = progress{sent: at.sent + 1, position: position}
		return c.queue(encodeMessage(r.id, e.encode(r.attributes, r.typesOnly)))
	})
	if errors.Is(err, errEnough) {
		return at.cookie(), nil
	}
	return "", err
}

// compare is a search of one entry. The filter passes any, and still names the member to look up.
func (c *connection) compare(ctx context.Context, d *Directory, r *request) error {
	always := &filter{kind: filterOr, terms: []*filter{r.filter, {kind: filterAnd}}}
	answer := errNoSuchObject
	err := c.find(ctx, d, &request{name: r.name, filter: always, typesOnly: true}, "", func(_ string, e *entry) error {
		switch {
		case e.find(r.filter.key) == nil:
			answer = errNoSuchAttribute
		case r.filter.test(e) == isTrue:
			answer = compareTrue
		default:
			answer = compareFalse
		}
		return nil
	})
	return cmp.Or(err, error(answer))
}
