package ldap

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
)

const (
	maxConnections = 1024
	acceptPause    = 100 * time.Millisecond
)

// Listener serves one address, across reloads. Each operation goes by the directory that it has then.
type Listener struct {
	socket    net.Listener
	directory atomic.Pointer[Directory]
	stop      context.CancelFunc
	work      sync.WaitGroup

	mu   sync.Mutex
	open map[*connection]time.Time // when each came
	room int
}

// Serve takes over a socket, and answers on it until Close.
func Serve(socket net.Listener, d *Directory) *Listener {
	ctx, stop := context.WithCancel(context.Background())
	l := &Listener{socket: socket, stop: stop, open: map[*connection]time.Time{}, room: maxConnections}
	l.Use(d)
	l.work.Go(func() { l.accept(ctx) })
	return l
}

// Use replaces the directory, for open connections too.
func (l *Listener) Use(d *Directory) { l.directory.Store(d) }

// Close ends all connections, and waits for their operations.
func (l *Listener) Close() error {
	l.stop()
	err := l.socket.Close()
	l.work.Wait()
	return err
}

func (l *Listener) accept(ctx context.Context) {
	for {
		socket, err := l.socket.Accept()
		if err == nil {
			l.work.Go(func() { l.serve(ctx, socket) })
			continue
		}
		if ctx.Err() != nil || errors.Is(err, net.ErrClosed) {
			return
		}
		l.directory.Load().cfg.Log.Error("the directory could not accept a connection", zap.Error(err))
		time.Sleep(acceptPause)
	}
}

func (l *Listener) serve(ctx context.Context, socket net.Conn) {
	ctx, end := context.WithCancel(ctx)
	defer end()
	context.AfterFunc(ctx, func() { _ = socket.Close() })
	from, _ := netip.ParseAddrPort(socket.RemoteAddr().String()) // a Unix socket has none
	c := &connection{directory: &l.directory, ip: from.Addr(), end: end}
	c.use(socket)
	if !l.add(c) {
		c.send(errBusy.disconnection())
		return
	}
	defer l.remove(c)
	c.serve(ctx)
}

// add makes room by ending the oldest connection that has not bound, so that strangers cannot keep apps out.
func (l *Listener) add(c *connection) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.open) >= l.room {
		var oldest *connection
		for other, since := range l.open {
			if other.bound.Load() == nil && (oldest == nil || since.Before(l.open[oldest])) {
				oldest = other
			}
		}
		if oldest == nil {
			return false
		}
		oldest.end()
		delete(l.open, oldest)
	}
	l.open[c] = time.Now()
	return true
}

func (l *Listener) remove(c *connection) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.open, c)
}
