package operator

import (
	"time"

	"github.com/caddy-invite/caddy-invite/internal/check"
	"github.com/caddy-invite/caddy-invite/internal/pages"
	"github.com/caddy-invite/caddy-invite/internal/text"
)

type statePage struct {
	heading
	check.State
}

// About writes a length of time roughly.
func (statePage) About(d time.Duration) string { return text.About(d) }

func (r *request) statePage() error {
	return pages.Render(r.Request, "operator-state", statePage{r.heading(stateTab), r.State(r.HTTP.Context())})
}
