package oidc_test

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/caddy-invite/caddy-invite/internal/oidc"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	"github.com/caddy-invite/caddy-invite/internal/store"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

func published(s *st.Site) string {
	return s.Browser().Fetch(root+"/jwks.json").Want(200, `"RS256"`).Body
}

func TestRacingStartsMakeOneKey(t *testing.T) {
	s := st.OnRedis(t, apps)
	kit.Must(t, s.DB.Update(t.Context(), store.Directory, func(tx *store.Tx) error { tx.Delete("oidc-keys"); return nil }))
	failures := make([]error, 3)
	kit.Together(len(failures), func(i int) {
		failures[i] = oidc.New(oidc.Config{DB: s.DB.DB, Keys: s.Keys, Accounts: s.Accounts, Orgs: s.Orgs, Log: s.Log.Logger()}).Prepare(t.Context())
	})
	for _, err := range failures {
		kit.Must(t, err)
	}
	stored, err := store.Load[[]json.RawMessage](t.Context(), s.DB.DB, store.Directory, "oidc-keys")
	kit.Must(t, err)
	kit.Equal(t, "keys", len(*stored), 1)
	keys := kit.JSON[struct{ Keys []struct{ Kid, D string } }](s.Browser().Fetch(root + "/jwks.json")).Keys
	kit.Contains(t, string((*stored)[0]), keys[0].Kid)
	kit.Equal(t, "the private part", keys[0].D, "")
}

func TestTheKeySurvivesRotatingTheSecret(t *testing.T) {
	s, next := st.Embedded(t, apps), token.NewSecret()
	load := func(secrets ...string) *app {
		s.Secrets = secrets
		s.Load(apps)
		return connect(t, s, "wiki")
	}
	a, first := connect(t, s, "wiki"), published(s)
	b := a.member(ada)
	held := a.enter(b)

	a = load(next, kit.Secret)
	held = a.refresh(held)
	a = load(next)
	kit.Equal(t, "the key, with the new secret alone", published(s), first)
	a.wantEnded(held) // as the browser's sign-in has
	a.finish(signIn(b, b.Open(a.link("id_token_hint", held.id)), ada))
	kit.Lacks(t, s.Log.String(), "signing key")

	a = load(kit.Secret)
	kit.Contains(t, s.Log.String(), "no listed secret opens")
	kit.Equal(t, "one other key, without the secret", published(s) != first && strings.Count(published(s), `"kid"`) == 1, true)
	a.finish(signIn(b, b.Open(a.link()), ada))
	replacement := published(s)
	load(kit.Secret, next)
	load(kit.Secret)
	kit.Equal(t, "the keys, after the other secret was listed for a while", published(s), replacement)

	load(next)
	kit.Equal(t, "the key, with the secret back", published(s), first)
}
