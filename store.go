package invite

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/caddyserver/caddy/v2"
	"go.uber.org/zap"

	"github.com/caddy-invite/caddy-invite/internal/server"
	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/store/embedded"
	"github.com/caddy-invite/caddy-invite/internal/store/redis"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

// openStores keeps a store open across a reload, when the new configuration starts before the old ends.
var openStores = caddy.NewUsagePool()

type pooledStore struct{ *server.Store }

func (p pooledStore) Destruct() error { return p.Close() }

// storage says where the store and the secret are.
type storage struct {
	poolKey   string                         // the same for configurations that can share an open store
	dialRedis func(*zap.Logger) *redis.Store // nil for the embedded store
	place     string                         // for people to read, so without a password
	dataDir   string
	keys      *token.Keys // nil if the secret is the generated one
}

func (a *App) compileStorage(c *checker) (s storage) {
	var err error
	if a.Redis == nil {
		if s.dataDir = c.expand("data_dir", cmp.Or(a.DataDir, "invite"), "invite"); !filepath.IsAbs(s.dataDir) {
			s.dataDir = filepath.Join(caddy.AppDataDir(), s.dataDir)
		}
		s.poolKey, s.place = filepath.Clean(s.dataDir), s.storeFile()
	} else {
		c.Require("data_dir", a.DataDir == "", "is for the embedded store; remove it, or remove redis")
		c.Require("redis", len(a.Secret) > 0, "needs a secret that all nodes share; add `secret {env.INVITE_TOKEN_SECRET}`, and make one with `caddy invite secret`")
		config := *a.Redis
		if config.URL = c.expand("redis", config.URL, "rediss://localhost"); c.adapting {
			config.CA, config.Cert, config.Key = "", "", ""
		}
		s.dialRedis, err = config.dialer()
		c.Check("redis", err)
		s.poolKey, s.place = fmt.Sprint(config), redisPlace(config)
	}
	if len(a.Secret) > 0 {
		s.keys, err = token.NewKeys(c.expandAll("secret", a.Secret, token.NewSecret())...)
		c.Check("secret", err)
	}
	return s
}

// redisPlace leaves out the URL's user and its options, where passwords are.
func redisPlace(config RedisConfig) string {
	u, err := url.Parse(config.URL)
	if err != nil {
		return "Redis"
	}
	place := u.Scheme + "://" + u.Host
	if _, err := strconv.Atoi(strings.TrimPrefix(u.Path, "/")); err == nil {
		place += u.Path
	}
	if config.Prefix != "" {
		place += " (prefix " + config.Prefix + ")"
	}
	return place
}

func (s storage) storeFile() string  { return filepath.Join(s.dataDir, "store.db") }
func (s storage) secretFile() string { return filepath.Join(s.dataDir, "secret") }

// open must be matched by release, unless it fails.
func (s storage) open(log *zap.Logger) (*server.Store, *token.Keys, error) {
	pooled, _, err := openStores.LoadOrNew(s.poolKey, func() (caddy.Destructor, error) {
		backend, err := s.openBackend(log)
		if err != nil {
			return nil, err
		}
		return pooledStore{server.NewStore(backend, time.Now)}, nil
	})
	if err != nil {
		return nil, nil, err
	}
	keys := s.keys
	if keys == nil {
		// A file of its own, so that a copy of the store signs nobody in. The store's lock guards it.
		if keys, err = token.LoadKeys(s.secretFile()); err != nil {
			return nil, nil, errors.Join(err, s.release())
		}
	}
	return pooled.(pooledStore).Store, keys, nil
}

func (s storage) openBackend(log *zap.Logger) (store.Backend, error) {
	if s.dialRedis != nil {
		return s.dialRedis(log), nil
	}
	backend, err := embedded.Open(s.storeFile())
	if errors.Is(err, embedded.ErrLocked) {
		err = fmt.Errorf("%w; stop that one, set another data_dir, or use redis for more than one Caddy", err)
	}
	return backend, err
}

func (s storage) release() error {
	_, err := openStores.Delete(s.poolKey)
	return err
}
