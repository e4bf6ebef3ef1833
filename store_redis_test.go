package invite

import (
	"fmt"
	"testing"

	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/store/storetest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

func dialRedis(t testing.TB, config RedisConfig) *redisStore {
	dial, err := config.dialer()
	kit.Must(t, err)
	return dial()
}

func TestRedisStoreConforms(t *testing.T) {
	t.Parallel()
	for name, start := range map[string]func(*testing.T) RedisConfig{
		"single":   func(t *testing.T) RedisConfig { return RedisConfig{URL: kit.StartRedis(t).URL()} },
		"sentinel": func(t *testing.T) RedisConfig { return RedisConfig{URL: kit.StartSentinel(t).URL(), WaitReplicas: 1} },
		"cluster":  func(t *testing.T) RedisConfig { return RedisConfig{URL: kit.StartCluster(t).URL()} },
		"TLS with an ACL user": func(t *testing.T) RedisConfig {
			cert, port := kit.NewCertificate(t), kit.FreePort(t)
			kit.StartRedis(t, fmt.Sprintf("tls-port %d\ntls-cert-file %q\ntls-key-file %q\ntls-auth-clients no", port, cert.File, cert.KeyFile),
				"user default on nopass -@all +ping +hello",
				"user invite on >p@ss ~invite:* &invite:* +@read +@write +@scripting +@pubsub +@connection -@dangerous +info")
			return RedisConfig{URL: "rediss://invite:p%40ss@" + kit.Loopback(port), CA: cert.File}
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			config := start(t)
			// The tests share the servers, so they pass only if prefixes keep them apart.
			storetest.Run(t, func(t *testing.T) store.Backend {
				config.Prefix = "invite:" + token.Random(6) + ":"
				return dialRedis(t, config)
			})
		})
	}
}
