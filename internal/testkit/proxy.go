package testkit

import (
	"bytes"
	"net"
	"sync/atomic"
	"testing"
)

// Proxy stands between a client and a server on loopback, and breaks the connection on demand.
type Proxy struct {
	Port int

	// Silent swallows all traffic, as a network partition does.
	Silent atomic.Bool
	// Dropped counts the replies that DropReplyTo has lost.
	Dropped atomic.Int32

	dropAfter atomic.Pointer[string]
}

// StartProxy forwards to a port.
func StartProxy(t testing.TB, target int) *Proxy {
	p := &Proxy{Port: FreePort(t)}
	listener, err := net.Listen("tcp", Loopback(p.Port))
	Must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go p.serve(client, target)
		}
	}()
	return p
}

// DropReplyTo lets the next request with these bytes through, and hangs up in place of its reply.
func (p *Proxy) DropReplyTo(part string) { p.dropAfter.Store(&part) }

func (p *Proxy) serve(client net.Conn, target int) {
	defer func() { _ = client.Close() }()
	server, err := net.Dial("tcp", Loopback(target))
	if err != nil {
		return
	}
	var doomed atomic.Bool
	go func() {
		defer func() { _ = server.Close() }()
		p.pipe(server, client, func(request []byte) bool {
			if part := p.dropAfter.Load(); part != nil && bytes.Contains(request, []byte(*part)) && p.dropAfter.CompareAndSwap(part, nil) {
				doomed.Store(true)
			}
			return true
		})
	}()
	p.pipe(client, server, func([]byte) bool {
		if doomed.Load() {
			p.Dropped.Add(1)
		}
		return !doomed.Load()
	})
}

func (p *Proxy) pipe(to, from net.Conn, pass func([]byte) bool) {
	buffer := make([]byte, 64<<10)
	for {
		n, err := from.Read(buffer)
		if err != nil || !pass(buffer[:n]) {
			return
		}
		if !p.Silent.Load() {
			_, _ = to.Write(buffer[:n])
		}
	}
}

// RedisURL is what the redis option takes to go through the proxy.
func (p *Proxy) RedisURL() string { return "redis://" + Loopback(p.Port) + "/0" }
