package redis

import (
	"context"
	"sync"

	"github.com/redis/go-redis/v9"

	"github.com/caddy-invite/caddy-invite/internal/store"
)

// shardsAtOnce leaves connections for the gate.
const shardsAtOnce = 8

// byShard returns the positions of the partitions in each shard.
func (s *Store) byShard(n int, part func(int) store.Partition) map[int][]int {
	positions := map[int][]int{}
	for i := range n {
		shard := s.keys.shard(part(i))
		positions[shard] = append(positions[shard], i)
	}
	return positions
}

// ReadEach reads a record in many partitions, in one round trip to each server.
func (s *Store) ReadEach(ctx context.Context, parts []store.Partition, name string) ([][]byte, error) {
	values := make([][]byte, len(parts))
	shards := s.byShard(len(parts), func(i int) store.Partition { return parts[i] })
	err := retryWhileBusy(ctx, readTimeout, func(ctx context.Context) error {
		pipe, replies := s.client.Pipeline(), map[int]*redis.SliceCmd{}
		for shard, positions := range shards {
			keys := make([]string, len(positions))
			for k, i := range positions {
				keys[k] = s.keys.record(parts[i], name)
			}
			replies[shard] = pipe.MGet(ctx, keys...)
		}
		_, err := pipe.Exec(ctx)
		for shard, reply := range replies {
			for k, found := range reply.Val() {
				values[shards[shard][k]] = nil
				if value, ok := found.(string); ok {
					values[shards[shard][k]] = []byte(value)
				}
			}
		}
		return err
	})
	return values, err
}

// CommitEach makes one call of the commits in each shard.
func (s *Store) CommitEach(ctx context.Context, commits []*store.Commit) []error {
	results := make([]error, len(commits))
	var all sync.WaitGroup
	slots := make(chan struct{}, shardsAtOnce)
	for _, positions := range s.byShard(len(commits), func(i int) store.Partition { return commits[i].Part }) {
		slots <- struct{}{}
		all.Go(func() {
			defer func() { <-slots }()
			together := make([]*store.Commit, len(positions))
			for k, i := range positions {
				together[k] = commits[i]
			}
			err := s.run(ctx, s.scriptCall(together...))
			for _, i := range positions {
				results[i] = err
			}
		})
	}
	all.Wait()
	return results
}
