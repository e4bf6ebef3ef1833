package redis

import (
	"fmt"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestTheLeastVersionIsNamed(t *testing.T) {
	for version, tooOld := range map[string]bool{"6.0.16": false, "5.9.0": true, "6.2.0": false, "7.0.15": false, "10.0.0": false, "": false} {
		info := redis.NewInfoCmd(t.Context())
		info.SetVal(map[string]map[string]string{"Server": {"redis_version": version}})
		kit.Equal(t, version, strings.Contains(fmt.Sprint(new(Store).problemsIn(info)), "use 6.0 or later"), tooOld)
	}
}
