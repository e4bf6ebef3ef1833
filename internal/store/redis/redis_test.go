package redis

import (
	"fmt"
	"testing"

	"github.com/redis/go-redis/v9"
	"go.uber.org/zap"

	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/store/storetest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

func onCluster(cluster kit.Cluster, prefix string) *Store {
	return New(redis.NewClusterClient(&redis.ClusterOptions{Addrs: []string{kit.Loopback(cluster[0].Port)}}), Config{Prefix: prefix, Log: zap.NewNop()})
}

// The root package runs the same suite through each kind of URL, with TLS and an ACL user.
func TestRedisStoreConforms(t *testing.T) {
	t.Parallel()
	single, cluster := kit.StartRedis(t), kit.StartCluster(t, nil)
	for name, connect := range map[string]func(prefix string) *Store{
		"single": func(prefix string) *Store {
			return New(redis.NewClient(&redis.Options{Addr: kit.Loopback(single.Port)}), Config{Prefix: prefix, Log: zap.NewNop()})
		},
		"cluster": func(prefix string) *Store { return onCluster(cluster, prefix) },
	} {
		t.Run(name, func(t *testing.T) {
			storetest.Run(t, func(*testing.T) store.Backend { return connect(token.Random(6) + ":") })
		})
	}
}

func TestADumpFailsRatherThanMissKeys(t *testing.T) {
	t.Parallel()
	ctx, cluster := t.Context(), kit.StartCluster(t, nil)
	backend, from, to := onCluster(cluster, "invite:"), cluster[0].Client, cluster[1].Client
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
	kit.Contains(t, fmt.Sprint(dumpWhile(func() { kit.Must(t, backend.client.Del(ctx, backend.keys.backup(0)).Err()) })), "lost its hold")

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
