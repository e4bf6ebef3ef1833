package store_test

import (
	"errors"
	"path/filepath"
	"testing"

	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/store/storetest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func openEmbedded(t *testing.T) store.Backend {
	backend, err := store.OpenEmbedded(filepath.Join(t.TempDir(), "store.db"))
	kit.Must(t, err)
	return backend
}

func TestEmbeddedStoreConforms(t *testing.T) {
	t.Parallel()
	storetest.Run(t, openEmbedded)
}

func TestEmbeddedStoreHasOneOwner(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "store.db")
	first, err := store.OpenEmbedded(file)
	kit.Must(t, err)
	_, err = store.OpenEmbedded(file)
	kit.Equal(t, "locked", errors.Is(err, store.ErrLocked), true)
	kit.Must(t, first.Close())
}
