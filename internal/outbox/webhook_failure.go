package outbox

import (
	"context"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/store"
)

const webhookFailureRecord = "webhook-failure" // in the directory

// WebhookFailure is a try at a webhook that failed.
type WebhookFailure struct {
	At      time.Time `json:"at"`
	Cause   string    `json:"cause"` // names the endpoint's host, and no more of its URL
	GivenUp bool      `json:"given_up,omitempty"`
}

// noteWebhookFailure is only for the operator's information, so an error is left to the job's own commit.
func (o *Outbox) noteWebhookFailure(ctx context.Context, failure WebhookFailure) {
	_ = o.db.Update(ctx, store.Directory, func(tx *store.Tx) error {
		store.PutFor(tx, webhookFailureRecord, failure, giveUp)
		return nil
	})
}

// LastWebhookFailure returns the latest on any node, or nil if there has been none for as long as a webhook is tried.
func (o *Outbox) LastWebhookFailure(ctx context.Context) (*WebhookFailure, error) {
	return store.Load[WebhookFailure](ctx, o.db, store.Directory, webhookFailureRecord)
}
