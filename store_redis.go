package invite

import (
	"context"
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/caddy-invite/caddy-invite/internal/store"
)

const (
	// clusterShards is part of the stored format.
	clusterShards = 64

	redisReadTimeout   = 1500 * time.Millisecond
	redisCommitTimeout = 4 * time.Second
)

// redisStore is the store on a single Redis, on Sentinel or on Cluster.
type redisStore struct {
	client   redis.UniversalClient
	keys     redisKeys
	replicas int // how many must confirm a write
}

// redisKeys builds every key name: the prefix, a shard as hash tag, a letter for the kind, and a
// name. A partition lives in one shard, and so do the queues for its timers. That lets one script
// commit a change with its outbox entries, and lets workers find those without searching.
type redisKeys struct {
	prefix  string
	shards  int
	channel string
}

const (
	recordKind = "r:" // string
	indexKind  = "i:" // sorted set, all scores 0
	queueKind  = "q:" // sorted set of "<partition>/<name>", scored in Unix milliseconds
	ownKind    = "x:" // the back end's own bookkeeping, which is not data
)

func (k redisKeys) shard(part store.Partition) int {
	return int(crc32.ChecksumIEEE([]byte(part))>>1) % k.shards
}

func (k redisKeys) key(shard int, kind, name string) string {
	return k.prefix + "{" + strconv.Itoa(shard) + "}" + kind + name
}

func (k redisKeys) record(part store.Partition, name string) string {
	return k.key(k.shard(part), recordKind, part.Path(name))
}

func (k redisKeys) index(part store.Partition, name string) string {
	return k.key(k.shard(part), indexKind, part.Path(name))
}

func (k redisKeys) queue(shard int, name string) string   { return k.key(shard, queueKind, name) }
func (k redisKeys) operation(shard int, id string) string { return k.key(shard, ownKind, "op:"+id) }
func (k redisKeys) noticeCount(shard int) string          { return k.key(shard, ownKind, "notices") }
func (k redisKeys) pause(shard int) string                { return k.key(shard, ownKind, "paused") }

// parse undoes key.
func (k redisKeys) parse(key string) (kind, name string) {
	_, rest, _ := strings.Cut(strings.TrimPrefix(key, k.prefix), "}")
	kind, name, _ = strings.Cut(rest, ":")
	return kind + ":", name
}

func (k redisKeys) timer(queue string, z redis.Z) store.Timer {
	path, _ := z.Member.(string)
	part, name := store.SplitPath(path)
	return store.Timer{Queue: queue, Part: part, Name: name, At: time.UnixMilli(int64(z.Score))}
}

// patiently runs f within the timeout, again for as long as Redis says that it will be ready soon:
// a slot is moving, or a backup has paused writes. go-redis gives up on those within milliseconds.
func patiently(ctx context.Context, timeout time.Duration, f func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	for {
		err := f(ctx)
		if !slices.ContainsFunc([]string{"TRYAGAIN", "MOVED", "ASK", "PAUSED"}, func(p string) bool { return redis.HasErrorPrefix(err, p) }) {
			return err
		}
		select {
		case <-ctx.Done():
			return err
		case <-time.After(10*time.Millisecond + rand.N(20*time.Millisecond)):
		}
	}
}

func (s *redisStore) Read(ctx context.Context, part store.Partition, names []string) ([][]byte, error) {
	keys := make([]string, len(names))
	for i, name := range names {
		keys[i] = s.keys.record(part, name)
	}
	values := make([][]byte, len(names))
	err := patiently(ctx, redisReadTimeout, func(ctx context.Context) error {
		replies, err := s.client.MGet(ctx, keys...).Result()
		for i, reply := range replies {
			if value, ok := reply.(string); ok {
				values[i] = []byte(value)
			}
		}
		return err
	})
	return values, err
}

func lexBounds(span store.Span) (low, high string) {
	if span.Before == "" {
		return "(" + span.After, "+"
	}
	return "(" + span.After, "(" + span.Before
}

func (s *redisStore) Range(ctx context.Context, part store.Partition, index string, span store.Span) (entries []string, err error) {
	low, high := lexBounds(span)
	err = patiently(ctx, redisReadTimeout, func(ctx context.Context) (err error) {
		args := redis.ZRangeArgs{Key: s.keys.index(part, index), Start: low, Stop: high, ByLex: true, Rev: span.Reverse, Count: int64(span.Limit)}
		if span.Reverse {
			args.Start, args.Stop = high, low
		}
		entries, err = s.client.ZRangeArgs(ctx, args).Result()
		return err
	})
	return entries, err
}

func (s *redisStore) Count(ctx context.Context, part store.Partition, index string, span store.Span) (int, error) {
	var n int64
	low, high := lexBounds(span)
	err := patiently(ctx, redisReadTimeout, func(ctx context.Context) (err error) {
		n, err = s.client.ZLexCount(ctx, s.keys.index(part, index), low, high).Result()
		return err
	})
	return int(n), err
}

// everyShard sends one command for each shard, in one round trip to each server.
func everyShard[C redis.Cmder](ctx context.Context, s *redisStore, command func(redis.Pipeliner, int) C) ([]C, error) {
	ctx, cancel := context.WithTimeout(ctx, redisReadTimeout)
	defer cancel()
	pipe, commands := s.client.Pipeline(), make([]C, s.keys.shards)
	for shard := range commands {
		commands[shard] = command(pipe, shard)
	}
	_, err := pipe.Exec(ctx)
	return commands, err
}

// Due returns what the shards that answered hold, also when others failed.
func (s *redisStore) Due(ctx context.Context, queue string, by time.Time, limit int) ([]store.Timer, error) {
	replies, err := everyShard(ctx, s, func(pipe redis.Pipeliner, shard int) *redis.ZSliceCmd {
		return pipe.ZRangeArgsWithScores(ctx, redis.ZRangeArgs{
			Key: s.keys.queue(shard, queue), Start: "-inf", Stop: by.UnixMilli(), ByScore: true, Count: int64(limit),
		})
	})
	var timers []store.Timer
	for _, reply := range replies {
		for _, z := range reply.Val() {
			timers = append(timers, s.keys.timer(queue, z))
		}
	}
	slices.SortStableFunc(timers, func(a, b store.Timer) int { return a.At.Compare(b.At) })
	return timers[:min(limit, len(timers))], err
}

func (s *redisStore) Backlog(ctx context.Context, queue string) (n int, err error) {
	replies, err := everyShard(ctx, s, func(pipe redis.Pipeliner, shard int) *redis.IntCmd {
		return pipe.ZCard(ctx, s.keys.queue(shard, queue))
	})
	for _, reply := range replies {
		n += int(reply.Val())
	}
	return n, err
}

func (s *redisStore) Close() error { return s.client.Close() }

// everyMaster calls f for each server that holds data, at the same time if there are several.
func (s *redisStore) everyMaster(ctx context.Context, f func(context.Context, *redis.Client) error) error {
	if cluster, ok := s.client.(*redis.ClusterClient); ok {
		return cluster.ForEachMaster(ctx, f)
	}
	return f(ctx, s.client.(*redis.Client))
}

var _ store.Backend = (*redisStore)(nil)
