package api

import (
	"context"
	"net/http"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/store"
)

type keyJSON struct {
	ID        string    `json:"id"`
	Name      string    `json:"name"`
	CreatedBy string    `json:"created_by"`
	CreatedAt time.Time `json:"created_at"`
	Key       string    `json:"key,omitempty"`
}

func presentKey(k *org.Key) keyJSON {
	return keyJSON{ID: k.ID, Name: k.Name, CreatedBy: k.CreatedBy.String(), CreatedAt: k.CreatedAt}
}

func presentNewKey(key org.NewKey) keyJSON {
	out := presentKey(key.Key)
	out.Key = key.Secret
	return out
}

func (s *Server) createKey(c *call) error {
	body, err := decode[struct {
		Name string `json:"name"`
	}](c)
	if err != nil {
		return err
	}
	return perform(c, http.StatusCreated, presentNewKey, func(ctx context.Context) (org.NewKey, error) {
		return s.orgs.CreateKey(ctx, c.actor, c.org(), body.Name)
	})
}

func (s *Server) listKeys(c *call) error {
	return list(c, presentKey, func(p store.Paging) (store.Page[org.Key], error) {
		return s.orgs.Keys(c.Context(), c.actor, c.org(), p)
	})
}

func (s *Server) revokeKey(c *call) error {
	return c.done(s.orgs.RevokeKey(c.Context(), c.actor, c.org(), c.id(), org.Fate(c.query("grants"))))
}
