package invite

import (
	"crypto/tls"
	"sync/atomic"
)

// certificateFiles is read for each connection, because what uses it stays open for longer than a
// certificate lasts.
type certificateFiles struct {
	certFile, keyFile string
	last              atomic.Pointer[tls.Certificate]
}

func (c *certificateFiles) load() error {
	pair, err := tls.LoadX509KeyPair(c.certFile, c.keyFile)
	if err == nil {
		c.last.Store(&pair)
	}
	return err
}

func (c *certificateFiles) current() *tls.Certificate {
	_ = c.load() // half way through a renewal the files do not match, and the last pair serves
	return c.last.Load()
}
