package servertest

import (
	"net"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/caddy-invite/caddy-invite/internal/audit"
	"github.com/caddy-invite/caddy-invite/internal/server"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
	"github.com/caddy-invite/caddy-invite/internal/token"
	"github.com/caddy-invite/caddy-invite/internal/web"
)

// Other is a further site of the same server.
type Other struct {
	server.SiteOptions

	Host string // may begin with "*."
	Home string // the sub-path that it is for, or empty
}

// Others serves further sites, on a port of their own.
type Others struct {
	usual   *Site
	port    int
	serving atomic.Pointer[http.HandlerFunc]
}

// Others opens that port. It serves nothing until Load.
func (s *Site) Others() *Others {
	o := &Others{usual: s}
	listener := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { (*o.serving.Load())(w, r) }))
	s.T.Cleanup(func() {
		listener.CloseClientConnections()
		listener.Close()
	})
	o.port = listener.Listener.Addr().(*net.TCPAddr).Port
	return o
}

// URL returns a host's origin.
func (o *Others) URL(host string) string { return "http://" + host + ":" + strconv.Itoa(o.port) }

// Load is Site.Load with further sites. It returns the server's objection to them, if it has one.
func (o *Others) Load(setup Setup, others ...Other) error {
	s, t := o.usual, o.usual.T
	t.Helper()
	c := s.configure(setup)
	place := func(options server.SiteOptions, host string, port int) *server.Site {
		site, err := server.NewSite(options, c.Policy)
		kit.Must(t, err)
		site.SetPlace(server.Place{Hosts: []string{host}, Listeners: []server.Listener{{Port: port}}})
		return site
	}
	host, written, _ := strings.Cut(strings.TrimPrefix(s.URL, "http://"), ":")
	port, err := strconv.Atoi(written)
	kit.Must(t, err)
	sites := []*server.Site{place(c.SiteOptions, host, port)}
	for i, other := range others {
		if sites = append(sites, place(other.SiteOptions, other.Host, o.port)); other.Home != "" {
			sites[i+1].SetHome(other.Home)
		}
	}
	keys, err := token.NewKeys(s.Secrets...)
	kit.Must(t, err)
	started, err := server.Start(server.Config{
		Settings: c.Settings, Sites: sites, Store: s.store, Keys: keys, WebServer: webServer{},
		Metrics: server.NewMetrics(), Log: s.Log.Logger(), Emit: func(*audit.Event) {}, Release: func() error { return nil },
	})
	if err != nil {
		return err
	}
	kit.Must(t, started.Activate())
	s.serving.Store(&serving{started, sites[0]})
	o.serving.Store(new(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for i, other := range others {
			if other.takes(r, c.Prefix) {
				_ = started.Serve(w, r, sites[i+1], app(*s.app.Load())) // the stand-in app returns no error
				return
			}
		}
		http.NotFound(w, r)
	})))
	s.Close()
	s.Server = started
	return nil
}

func (o Other) takes(r *http.Request, prefix string) bool {
	domain, wild := strings.CutPrefix(o.Host, "*")
	return (web.Hostname(r) == o.Host || (wild && strings.HasSuffix(web.Hostname(r), domain))) &&
		(strings.HasPrefix(r.URL.Path, o.Home) || web.Within(r.URL.Path, prefix))
}
