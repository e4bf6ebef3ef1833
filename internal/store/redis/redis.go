// Package redis is the store on a single Redis, on Sentinel or on Cluster.
package redis

import (
	"context"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/redis/go-redis/v9"
	"go.uber.org/zap"

	"github.com/caddy-invite/caddy-invite/internal/store"
)

const (
	readTimeout   = 1500 * time.Millisecond
	commitTimeout = 4 * time.Second
)

// Config is what a Store needs beside its client.
type Config struct {
	Prefix       string // of every key
	Database     int    // the one that the client uses
	WaitReplicas int    // how many must confirm a write
	Log          *zap.Logger
}

// Store is a store.Backend.
type Store struct {
	client   redis.UniversalClient
	keys     keyNames
	replicas int
	log      *zap.Logger
}

// New takes over a client. It does not wait for Redis to answer.
func New(client redis.UniversalClient, cfg Config) *Store {
	keys := keyNames{prefix: cfg.Prefix, shards: 1, channel: cfg.Prefix + "notices:" + strconv.Itoa(cfg.Database)} // channels span databases
	if _, cluster := client.(*redis.ClusterClient); cluster {
		keys.shards = clusterShards
	}
	return &Store{client: client, keys: keys, replicas: cfg.WaitReplicas, log: cfg.Log}
}

// retryWhileBusy runs f within the timeout, again for as long as Redis says that it will be ready soon:
// a slot is moving, or a backup has paused writes. go-redis gives up on those within milliseconds.
func retryWhileBusy(ctx context.Context, timeout time.Duration, f func(context.Context) error) error {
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

// Read implements store.Backend.
func (s *Store) Read(ctx context.Context, part store.Partition, names []string) ([][]byte, error) {
	keys := make([]string, len(names))
	for i, name := range names {
		keys[i] = s.keys.record(part, name)
	}
	values := make([][]byte, len(names))
	err := retryWhileBusy(ctx, readTimeout, func(ctx context.Context) error {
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

// Range implements store.Backend.
func (s *Store) Range(ctx context.Context, part store.Partition, index string, span store.Span) (entries []string, err error) {
	low, high := lexBounds(span)
	read := s.client.ZRangeByLex // ZRANGE has BYLEX and REV only from Redis 6.2
	if span.Reverse {
		read = s.client.ZRevRangeByLex
	}
	err = retryWhileBusy(ctx, readTimeout, func(ctx context.Context) (err error) {
		entries, err = read(ctx, s.keys.index(part, index), &redis.ZRangeBy{Min: low, Max: high, Count: int64(span.Limit)}).Result()
		return err
	})
	return entries, err
}

// Count implements store.Backend.
func (s *Store) Count(ctx context.Context, part store.Partition, index string, span store.Span) (int, error) {
	var n int64
	low, high := lexBounds(span)
	err := retryWhileBusy(ctx, readTimeout, func(ctx context.Context) (err error) {
		n, err = s.client.ZLexCount(ctx, s.keys.index(part, index), low, high).Result()
		return err
	})
	return int(n), err
}

// everyShard sends one command for each shard, in one round trip to each server.
func everyShard[C redis.Cmder](ctx context.Context, s *Store, command func(redis.Pipeliner, int) C) ([]C, error) {
	ctx, cancel := context.WithTimeout(ctx, readTimeout)
	defer cancel()
	pipe, commands := s.client.Pipeline(), make([]C, s.keys.shards)
	for shard := range commands {
		commands[shard] = command(pipe, shard)
	}
	_, err := pipe.Exec(ctx)
	return commands, err
}

// Due returns what the shards that answered hold, also when others failed.
func (s *Store) Due(ctx context.Context, queue string, by time.Time, limit int) ([]store.Timer, error) {
	replies, err := everyShard(ctx, s, func(pipe redis.Pipeliner, shard int) *redis.ZSliceCmd {
		return pipe.ZRangeByScoreWithScores(ctx, s.keys.queue(shard, queue), &redis.ZRangeBy{Min: "-inf", Max: millis(by), Count: int64(limit)})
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

// Backlog implements store.Backend.
func (s *Store) Backlog(ctx context.Context, queue string) (n int, err error) {
	replies, err := everyShard(ctx, s, func(pipe redis.Pipeliner, shard int) *redis.IntCmd {
		return pipe.ZCard(ctx, s.keys.queue(shard, queue))
	})
	for _, reply := range replies {
		n += int(reply.Val())
	}
	return n, err
}

// Close closes the client.
func (s *Store) Close() error { return s.client.Close() }

// everyMaster calls f for each server that holds data, at the same time if there are several.
func (s *Store) everyMaster(ctx context.Context, f func(context.Context, *redis.Client) error) error {
	if cluster, ok := s.client.(*redis.ClusterClient); ok {
		return cluster.ForEachMaster(ctx, f)
	}
	return f(ctx, s.client.(*redis.Client))
}

var _ store.Backend = (*Store)(nil)
