package e2e

import (
	"context"
	"crypto/tls"
	"io"
	"net/http"
	"testing"

	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// overHTTP3 returns the same browser on a QUIC connection of its own.
func overHTTP3(c *kit.Caddy, b *kit.Browser) *kit.Browser {
	transport := &http3.Transport{
		TLSClientConfig: c.TLS.Client.Clone(),
		Dial: func(ctx context.Context, _ string, tlsConfig *tls.Config, config *quic.Config) (*quic.Conn, error) {
			return quic.DialAddr(ctx, kit.Loopback(c.Port), tlsConfig, config)
		},
	}
	c.T.Cleanup(func() { _ = transport.Close() })
	other := kit.NewBrowser(c.T, c.URL, transport)
	other.Client.Jar = b.Client.Jar
	return other
}

func TestRemovalClosesStreamsOnHTTP3(t *testing.T) {
	t.Parallel()
	began, ended, finish := make(chan struct{}, 8), make(chan string, 8), make(chan struct{})
	c := start(t, kit.Options{TLS: kit.NewCertificate(t), App: func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/" {
			kit.Echo(w, r)
			return
		}
		defer func() { ended <- r.Header.Get("Remote-Email") }()
		began <- struct{}{}
		switch r.URL.Path {
		case "/upload":
			_, _ = io.Copy(io.Discard, r.Body)
		case "/download":
			for chunk := make([]byte, 1<<16); kit.Err(w.Write(chunk)) == nil; {
				continue
			}
		case "/quiet":
			_, _ = io.WriteString(w, "first\n")
			_ = http.NewResponseController(w).Flush()
		}
		select {
		case <-r.Context().Done():
		case <-finish:
		}
	}})
	ada, bob := overHTTP3(c, c.Join("acme", "ada@acme.test", "member")), overHTTP3(c, c.Join("acme", "bob@acme.test", "member"))
	kit.Equal(t, "protocol", ada.Fetch("/").Want(200).Proto, "HTTP/3.0")

	// open returns once the app has the request. No answer is read until read is closed.
	read := make(chan struct{})
	open := func(b *kit.Browser, method, path, accept string, body io.Reader) <-chan error {
		request, err := http.NewRequestWithContext(t.Context(), method, c.URL+path, body)
		kit.Must(t, err)
		request.Header.Set("Accept", accept)
		client, outcome := *b.Client, make(chan error, 1)
		client.Timeout = 0 // only the gate may end it
		go func() {
			response, err := client.Do(request)
			if err == nil {
				<-read
				_, err = io.Copy(io.Discard, response.Body)
				_ = response.Body.Close()
			}
			outcome <- err
		}()
		kit.Eventually(t, "the app has "+path, func() bool { return len(began) > 0 })
		<-began
		return outcome
	}
	upload, uploader := io.Pipe()
	t.Cleanup(func() { _ = uploader.Close() })
	go func() { _, _ = uploader.Write(make([]byte, 1<<16)) }()
	bystander := open(bob, "GET", "/quiet", "*/*", nil)
	streams := map[string]<-chan error{
		"an event stream":              open(ada, "GET", "/quiet", "text/event-stream", nil),
		"a quiet stream":               open(ada, "GET", "/quiet", "*/*", nil),
		"a long poll":                  open(ada, "GET", "/poll", "*/*", nil),
		"an upload that stalls":        open(ada, "POST", "/upload", "*/*", upload),
		"a download that is not taken": open(ada, "GET", "/download", "*/*", nil),
	}

	c.Remove("acme", "ada@acme.test")
	kit.Eventually(t, "the app has lost her requests", func() bool { return len(ended) == len(streams) })
	close(read)
	for name, outcome := range streams {
		kit.Equal(t, "whose request ended", <-ended, "ada@acme.test")
		kit.Eventually(t, name+" has ended", func() bool { return len(outcome) > 0 })
		kit.Equal(t, name+" is broken off, not finished", <-outcome != nil, true)
	}
	ada.Fetch("/").Refused(403, "forbidden")
	close(finish)
	kit.Must(t, <-bystander)
}
