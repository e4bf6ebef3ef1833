package api

import (
	"context"
	"net/http"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/org"
)

// MailStatus is where the mail of an organisation's pending invitations stands.
type MailStatus struct {
	Queued      int        `json:"queued"`
	Failed      int        `json:"failed"`
	WaitSeconds int        `json:"wait_seconds"`
	Pause       *MailPause `json:"pause"`
}

// MailPause says why all mail is held up.
type MailPause struct {
	Cause     string    `json:"cause"`
	Since     time.Time `json:"since"`
	NextTryAt time.Time `json:"next_try_at"`
}

// Retried is the answer to retrying the failed.
type Retried struct {
	Queued  int `json:"queued"`
	Skipped int `json:"skipped"`
}

func presentMailStatus(status org.MailStatus) MailStatus {
	out := MailStatus{Queued: status.Queued, Failed: status.Failed, WaitSeconds: int(status.Wait.Round(time.Second) / time.Second)}
	if p := status.Pause; p != nil {
		out.Pause = &MailPause{Cause: p.Cause, Since: p.Since, NextTryAt: p.NextTry}
	}
	return out
}

func (s *Server) getMailStatus(c *call) error {
	status, err := s.orgs.MailStatus(c.Context(), c.actor, c.org())
	return reply(c, http.StatusOK, presentMailStatus, status, err)
}

func (s *Server) retryFailedMail(c *call) error {
	return perform(c, http.StatusOK, func(done org.Retried) Retried { return Retried(done) }, func(ctx context.Context) (org.Retried, error) {
		return s.orgs.RetryFailed(ctx, c.actor, c.org())
	})
}
