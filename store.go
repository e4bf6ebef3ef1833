package invite

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/caddyserver/caddy/v2"

	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

// stores keeps a store open across a reload, when the new configuration starts before the old ends.
var stores = caddy.NewUsagePool()

type openStore struct {
	*store.DB
	redis *redisStore // nil for the embedded store
	begun atomic.Bool // a configuration has run on it
}

func (o *openStore) Destruct() error { return o.Close() }

// openStore must be matched by releaseStore.
func (s *settings) openStore(now func() time.Time) (*openStore, error) {
	opened, _, err := stores.LoadOrNew(s.storeKey, func() (caddy.Destructor, error) {
		if s.dialRedis != nil {
			backend := s.dialRedis()
			return &openStore{DB: store.New(backend, now), redis: backend}, nil
		}
		backend, err := store.OpenEmbedded(filepath.Join(s.dataDir, "store.db"))
		if errors.Is(err, store.ErrLocked) {
			err = fmt.Errorf("%w; stop that one, set another data_dir, or use redis for more than one Caddy", err)
		}
		if err != nil {
			return nil, err
		}
		return &openStore{DB: store.New(backend, now)}, nil
	})
	if err != nil {
		return nil, err
	}
	return opened.(*openStore), nil
}

func (s *settings) releaseStore() error {
	_, err := stores.Delete(s.storeKey)
	return err
}

// loadKeys returns the configured secret, or else the generated one, which it makes the first time.
// That is a file of its own, so that a copy of the store signs nobody in. Hold the store's lock.
func (s *settings) loadKeys() (*token.Keys, error) {
	if s.keys != nil {
		return s.keys, nil
	}
	file := filepath.Join(s.dataDir, "secret")
	secret, err := os.ReadFile(file)
	if errors.Is(err, fs.ErrNotExist) {
		secret = []byte(token.NewSecret() + "\n")
		err = writeWhole(file, func(f *os.File) error {
			_, err := f.Write(secret)
			return err
		})
	}
	if err != nil {
		return nil, fmt.Errorf("the generated secret: %w", err)
	}
	keys, err := token.NewKeys(string(secret))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	return keys, nil
}

// writeWhole makes a private file that is either complete or absent.
func writeWhole(file string, write func(*os.File) error) error {
	f, err := os.CreateTemp(filepath.Dir(file), "."+filepath.Base(file)+"-*")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(f.Name()) }()
	if err := errors.Join(write(f), f.Sync(), f.Close()); err != nil {
		return err
	}
	return os.Rename(f.Name(), file)
}
