package temp_test

import (
	"path/filepath"
	"testing"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/store/embedded"
	"github.com/caddy-invite/caddy-invite/internal/store/temp"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

func TestANameMeansOneValueWhileTheSecretIsRotated(t *testing.T) {
	backend, err := embedded.Open(filepath.Join(t.TempDir(), "store.db"))
	kit.Must(t, err)
	db := store.New(backend, time.Now)
	t.Cleanup(func() { kit.Must(t, db.Close()) })
	node := func(secrets ...string) temp.Store[string] {
		keys, err := token.NewKeys(secrets...)
		kit.Must(t, err)
		return temp.Store[string]{DB: db, Keys: keys}
	}
	next := token.NewSecret()
	behind, ahead := node(kit.Secret, next), node(next, kit.Secret)
	bothSee := func(want string) {
		t.Helper()
		for _, s := range []temp.Store[string]{behind, ahead} {
			got, err := s.Get(t.Context(), "name")
			kit.Must(t, err)
			if got == nil {
				got = new("nothing")
			}
			kit.Equal(t, "the value", *got, want)
		}
	}
	kit.Must(t, node(kit.Secret).Put(t.Context(), "name", "first", time.Hour))
	bothSee("first")
	kit.Must(t, ahead.Put(t.Context(), "name", "second", time.Hour))
	bothSee("second")
	kit.Must(t, behind.Drop(t.Context(), "name"))
	bothSee("nothing")
}
