package invite

import (
	"fmt"
	"strings"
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

// aclRules are those of the manual.
const aclRules = "on >p@ss ~invite:* &invite:* +@read +@write +@scripting +@pubsub +@connection -@dangerous +info"

func asACLUser(t *testing.T, url string, servers []*kit.Redis, further ...string) string {
	for _, server := range servers {
		kit.Must(t, server.Client.ACLSetUser(t.Context(), "invite", append(strings.Fields(aclRules), further...)...).Err())
	}
	return strings.Replace(url, "//", "//invite:p%40ss@", 1)
}

func TestRedisStoreConforms(t *testing.T) {
	t.Parallel()
	for name, start := range map[string]func(*testing.T) RedisConfig{
		"single": func(t *testing.T) RedisConfig { return RedisConfig{URL: kit.StartRedis(t).URL()} },
		"sentinel": func(t *testing.T) RedisConfig {
			sentinel := kit.StartSentinel(t)
			return RedisConfig{URL: asACLUser(t, sentinel.URL(), sentinel.Servers), WaitReplicas: 1}
		},
		"cluster": func(t *testing.T) RedisConfig {
			cluster := kit.StartCluster(t)
			return RedisConfig{URL: asACLUser(t, cluster.URL(), cluster, "+cluster|slots", "+cluster|shards", "+cluster|nodes")}
		},
		"TLS with an ACL user": func(t *testing.T) RedisConfig {
			cert, port := kit.NewCertificate(t), kit.FreePort(t)
			kit.StartRedis(t, fmt.Sprintf("tls-port %d\ntls-cert-file %q\ntls-key-file %q\ntls-auth-clients no", port, cert.File, cert.KeyFile),
				"user default on nopass -@all +ping +hello",
				"user invite "+aclRules)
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
