package redis

import (
	"context"

	"github.com/redis/go-redis/v9"
)

// stopScript sets a flag for good, also on a full Redis.
//
// KEYS: the flag.
var stopScript = redis.NewScript(`
redis.call('DEL', KEYS[1])
return redis.call('SET', KEYS[1], 'format 2')
`)

// StopFormat1Writes sets the flag with which those builds pause their writes for a backup. They read
// the format only when they start, and would drop what they do not know from each record they rewrite.
func (s *Store) StopFormat1Writes(ctx context.Context) error {
	_, err := everyShard(ctx, s, func(pipe redis.Pipeliner, shard int) *redis.Cmd {
		return stopScript.Eval(ctx, pipe, []string{s.keys.key(shard, ownKind, "paused")})
	})
	return err
}
