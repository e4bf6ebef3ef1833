package server

import (
	"context"

	"github.com/caddy-invite/caddy-invite/internal/check"
	"github.com/caddy-invite/caddy-invite/internal/mail"
)

// state is for the operator's console.
func (s *Server) state(ctx context.Context) check.State {
	_, printed := s.settings.Transport.(mail.Console)
	return check.Running{DB: s.DB.DB, Backend: s.DB.backend, Outbox: s.outbox, Webhooks: s.settings.Webhooks, MailPrinted: printed}.State(ctx)
}
