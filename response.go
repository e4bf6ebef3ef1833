package invite

import (
	"io"
	"net/http"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
)

// gatedWriter keeps one person's response out of shared caches, unless the app has decided otherwise.
type gatedWriter struct {
	caddyhttp.ResponseWriterWrapper
	started bool
}

// finishHeader runs once, just before the header goes out.
func (w *gatedWriter) finishHeader() {
	if w.started {
		return
	}
	w.started = true
	if _, decided := w.Header()["Cache-Control"]; !decided {
		w.Header()["Cache-Control"] = []string{"private"}
	}
}

func (w *gatedWriter) WriteHeader(status int) {
	if status >= http.StatusOK || status == http.StatusSwitchingProtocols {
		w.finishHeader()
	}
	w.ResponseWriter.WriteHeader(status)
}

func (w *gatedWriter) Write(p []byte) (int, error) {
	w.finishHeader()
	return w.ResponseWriter.Write(p)
}

func (w *gatedWriter) ReadFrom(r io.Reader) (int64, error) {
	w.finishHeader()
	return w.ResponseWriterWrapper.ReadFrom(r)
}

// FlushError is what http.ResponseController looks for.
func (w *gatedWriter) FlushError() error {
	w.finishHeader()
	return http.NewResponseController(w.ResponseWriter).Flush()
}
