package invite

import (
	"fmt"
	"strings"
	"testing"

	"go.uber.org/zap"

	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/store/storetest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

func dialRedis(t testing.TB, config RedisConfig) store.Backend {
	dial, err := config.dialer()
	kit.Must(t, err)
	return dial(zap.NewNop())
}

// aclRules are those of the manual.
const aclRules = "on >p@ss ~invite:* &invite:* +@read +@write +@scripting +@pubsub +@connection -@dangerous +info"

func asACLUser(t *testing.T, url string, servers []*kit.Redis, further ...string) string {
	for _, server := range servers {
		kit.Must(t, server.Client.ACLSetUser(t.Context(), "invite", append(strings.Fields(aclRules), further...)...).Err())
	}
	return strings.Replace(url, "//", "//invite:p%40ss@", 1)
}

func TestEveryKindOfURLGivesAStoreThatConforms(t *testing.T) {
	t.Parallel()
	for kind, start := range map[string]func(*testing.T, *kit.Certificate) RedisConfig{
		"single": func(t *testing.T, cert *kit.Certificate) RedisConfig {
			server := kit.StartRedisWith(t, cert)
			return RedisConfig{URL: asACLUser(t, server.URL(), []*kit.Redis{server})}
		},
		"sentinel": func(t *testing.T, cert *kit.Certificate) RedisConfig {
			sentinel := kit.StartSentinel(t, cert)
			return RedisConfig{URL: asACLUser(t, sentinel.URL(), sentinel.Servers), WaitReplicas: 1}
		},
		"cluster": func(t *testing.T, cert *kit.Certificate) RedisConfig {
			cluster := kit.StartCluster(t, cert)
			return RedisConfig{URL: asACLUser(t, cluster.URL(), cluster, "+cluster|slots", "+cluster|shards", "+cluster|nodes")}
		},
	} {
		for name, cert := range map[string]*kit.Certificate{kind: nil, kind + " over TLS": kit.NewMutualCertificate(t)} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				config := start(t, cert)
				if cert != nil {
					stranger := dialRedis(t, config)
					kit.Contains(t, fmt.Sprint(kit.Err(stranger.Read(t.Context(), store.Directory, []string{"x"}))), "certificate")
					kit.Must(t, stranger.Close())
					config.CA, config.Cert, config.Key = cert.File, cert.File, cert.KeyFile
				}
				// The tests share the servers, so they pass only if prefixes keep them apart.
				storetest.Run(t, func(t *testing.T) store.Backend {
					config.Prefix = "invite:" + token.Random(6) + ":"
					return dialRedis(t, config)
				})
			})
		}
	}
}
