package redis

import (
	"testing"

	"github.com/redis/go-redis/v9"
	"go.uber.org/zap"

	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/store/storetest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func onSingle(server *kit.Redis, prefix string) *Store {
	return New(redis.NewClient(&redis.Options{Addr: kit.Loopback(server.Port)}), Config{Prefix: prefix, Log: zap.NewNop()})
}

func TestAFullRedisConforms(t *testing.T) {
	t.Parallel()
	server := kit.StartRedis(t)
	storetest.RunFull(t, onSingle(server, "invite:"), func(*store.DB) func() {
		kit.Must(t, server.Client.ScriptFlush(t.Context()).Err()) // as after a restart
		return server.Fill()
	})
}

func TestAClusterWithOneFullMasterConforms(t *testing.T) {
	t.Parallel()
	cluster := kit.StartCluster(t, nil)
	storetest.RunFull(t, onCluster(cluster, "invite:"), func(*store.DB) func() { return cluster.Holding("o:acme").Fill() })
}
