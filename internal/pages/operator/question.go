package operator

import (
	"strings"

	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/pages"
)

// question is a page that asks before a change. It posts to its own address.
type question struct {
	heading
	Title, Text, Button, Back string
	Repeat                    string // what must be typed, for a change that cannot be undone
}

func (r *request) ask(q question) error { return pages.Render(r.Request, "operator-confirm", q) }

// checkRepeated refuses a form in which a question's Repeat was not typed.
func (r *request) checkRepeated(want string) error {
	if !strings.EqualFold(strings.TrimSpace(r.Form.Get("repeat")), want) {
		return fault.New(fault.InvalidRequest, "That is not %s, so nothing was done.", want).On("repeat")
	}
	return nil
}
