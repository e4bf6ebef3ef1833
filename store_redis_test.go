package invite

import (
	"fmt"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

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
		for name, cert := range map[string]*kit.Certificate{kind: nil, kind + " over TLS": kit.NewCertificate(t)} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				config := start(t, cert)
				if cert != nil {
					stranger := dialRedis(t, config)
					kit.Contains(t, fmt.Sprint(second(stranger.Read(t.Context(), store.Directory, []string{"x"}))), "certificate")
					kit.Must(t, stranger.Close())
					config.CA = cert.File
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

func TestADumpFailsRatherThanMissKeys(t *testing.T) {
	t.Parallel()
	ctx, cluster := t.Context(), kit.StartCluster(t, nil)
	backend, from, to := dialRedis(t, RedisConfig{URL: cluster.URL()}), cluster[0].Client, cluster[1].Client
	defer func() { _ = backend.Close() }()
	write := &store.Commit{Part: store.Directory, Records: []store.Record{{Name: "x", Value: []byte("1")}}}
	kit.Must(t, backend.Commit(ctx, write))
	dumpWhile := func(meanwhile func()) error {
		return backend.Dump(ctx, func(*store.Commit) error {
			meanwhile()
			return nil
		})
	}
	setSlot := func(server *redis.Client, state ...any) {
		kit.Must(t, server.Do(ctx, append([]any{"cluster", "setslot", 0}, state...)...).Err())
	}

	kit.Must(t, dumpWhile(func() { kit.Contains(t, fmt.Sprint(dumpWhile(func() {})), "another backup is running") }))
	kit.Contains(t, fmt.Sprint(dumpWhile(func() { kit.Must(t, backend.client.Del(ctx, backend.keys.pause(0)).Err()) })), "lost its hold")

	setSlot(from, "migrating", to.ClusterMyID(ctx).Val())
	kit.Equal(t, "while a slot moves", dumpWhile(func() {}), errMoving)
	setSlot(from, "stable")
	kit.Equal(t, "after a slot has moved", dumpWhile(func() {
		setSlot(to, "importing", from.ClusterMyID(ctx).Val())
		for _, server := range []*redis.Client{to, from} {
			setSlot(server, "node", to.ClusterMyID(ctx).Val())
		}
	}), errMoving)
	kit.Must(t, backend.Commit(ctx, write))
}
