package invite

import (
	"testing"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestRedisIsNamedWithoutItsPasswords(t *testing.T) {
	for config, want := range map[RedisConfig]string{
		{URL: "rediss://invite:hunter2@db.test:6379/3", Prefix: "shop:"}:                     "rediss://db.test:6379/3 (prefix shop:)",
		{URL: "redis+sentinel://:hunter2@db.test:26379?master_name=m&sentinel_password=pw2"}: "redis+sentinel://db.test:26379",
		{URL: "redis://:hunter%2@db.test"}:                                                   "Redis",
	} {
		kit.Equal(t, "the place", redisPlace(config), want)
	}
}
