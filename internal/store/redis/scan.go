package redis

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/caddy-invite/caddy-invite/internal/store"
)

// These keep each command short, since Redis serves nobody else during one.
const (
	scanBatch = 500
	firstPage = 50 // of a sorted set, which is asked for together with a whole batch of keys
)

// item is a record, an index entry or a timer, as a hold's hash has it: a field and its value.
type item struct{ field, value string }

// scanUntouched yields what no commit has changed since the hold was taken.
func (s *Store) scanUntouched(ctx context.Context, yield func(*store.Commit) error) error {
	var oneAtATime sync.Mutex
	return s.everyMaster(ctx, func(ctx context.Context, server *redis.Client) error {
		oneAtATime.Lock()
		defer oneAtATime.Unlock()
		found := func(items []item) error {
			items, err := s.untouched(ctx, server, items)
			if err != nil {
				return err
			}
			return s.yieldItems(items, yield)
		}
		next := func(cursor uint64) *redis.ScanCmd { return server.Scan(ctx, cursor, s.keys.prefix+"{*", scanBatch) }
		return eachPage(next(0), next, func(keys []string) error { return s.readKeys(ctx, server, keys, found) })
	})
}

// scanOldValues yields what commits have changed since the hold was taken, as it was before.
func (s *Store) scanOldValues(ctx context.Context, yield func(*store.Commit) error) error {
	for shard := range s.keys.shards {
		next := func(cursor uint64) *redis.ScanCmd {
			return s.client.HScan(ctx, s.keys.backup(shard), cursor, "", scanBatch)
		}
		if err := eachPage(next(0), next, func(pairs []string) error { return s.yieldItems(itemsOf("", pairs), yield) }); err != nil {
			return err
		}
	}
	return nil
}

// eachPage follows a cursor to its end. Unlike paging by rank, that misses nothing which is there
// throughout, whatever is added or removed around it.
func eachPage(page *redis.ScanCmd, next func(cursor uint64) *redis.ScanCmd, use func([]string) error) error {
	for {
		found, cursor, err := page.Result()
		if err == nil {
			err = use(found)
		}
		if err != nil || cursor == 0 {
			return err
		}
		page = next(cursor)
	}
}

func itemsOf(fieldPrefix string, pairs []string) (items []item) {
	for pair := range slices.Chunk(pairs, 2) {
		items = append(items, item{fieldPrefix + pair[0], pair[1]})
	}
	return items
}

// readKeys hands found what the keys hold now, about a batch at a time.
func (s *Store) readKeys(ctx context.Context, server *redis.Client, keys []string, found func([]item) error) error {
	var batch []item
	add := func(items ...item) (err error) {
		if batch = append(batch, items...); len(batch) >= scanBatch {
			err, batch = found(batch), nil
		}
		return err
	}
	pipe := server.Pipeline()
	var readers []func() error
	for _, key := range keys {
		switch kind, _ := s.keys.parse(key); kind {
		case recordKind:
			value, ttl := pipe.Get(ctx, key), pipe.Do(ctx, "PTTL", key)
			readers = append(readers, func() error {
				if errors.Is(value.Err(), redis.Nil) {
					return nil // deleted or expired since the scan
				}
				left, err := ttl.Int64()
				if err := errors.Join(value.Err(), err); err != nil {
					return err
				}
				return add(item{key, strconv.FormatInt(left, 10) + " " + value.Val()})
			})
		case indexKind, queueKind:
			first := pipe.ZScan(ctx, key, 0, "", firstPage)
			next := func(cursor uint64) *redis.ScanCmd { return server.ZScan(ctx, key, cursor, "", scanBatch) }
			readers = append(readers, func() error {
				return eachPage(first, next, func(pairs []string) error { return add(itemsOf(key+"\x00", pairs)...) })
			})
		}
	}
	if _, err := pipe.Exec(ctx); err != nil && !errors.Is(err, redis.Nil) {
		return err
	}
	for _, read := range readers {
		if err := read(); err != nil {
			return err
		}
	}
	return found(batch)
}

// untouched drops the items that have an old value. It asks after they were read, so one that has none
// was read as it was when the hold was taken.
func (s *Store) untouched(ctx context.Context, server *redis.Client, items []item) (kept []item, err error) {
	byShard := map[int][]item{}
	for _, it := range items {
		shard := s.keys.shardOf(it.field)
		byShard[shard] = append(byShard[shard], it)
	}
	pipe, replies := server.Pipeline(), map[int]*redis.SliceCmd{}
	for shard, items := range byShard {
		fields := make([]string, len(items))
		for i, it := range items {
			fields[i] = it.field
		}
		replies[shard] = pipe.HMGet(ctx, s.keys.backup(shard), fields...)
	}
	if _, err := pipe.Exec(ctx); err != nil {
		return nil, err
	}
	for shard, reply := range replies {
		for i, old := range reply.Val() {
			if old == nil {
				kept = append(kept, byShard[shard][i])
			}
		}
	}
	return kept, nil
}

func (s *Store) yieldItems(items []item, yield func(*store.Commit) error) error {
	for _, it := range items {
		c, err := s.commitOf(it)
		if err == nil && c != nil {
			err = yield(c)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// commitOf returns the commit that would store an item again, or nil if there is nothing to store.
func (s *Store) commitOf(it item) (*store.Commit, error) {
	if it.value == "" {
		return nil, nil
	}
	kind, rest := s.keys.parse(it.field)
	set, member, _ := strings.Cut(rest, "\x00")
	switch kind {
	case recordKind:
		return recordCommit(rest, it.value)
	case indexKind:
		part, index := store.SplitPath(set)
		return &store.Commit{Part: part, Entries: []store.Entry{{Index: index, Value: member}}}, nil
	case queueKind:
		score, err := strconv.ParseFloat(it.value, 64)
		timer := s.keys.timer(set, redis.Z{Member: member, Score: score})
		return &store.Commit{Part: timer.Part, Timers: []store.Timer{timer}}, err
	}
	return nil, nil // one of the hold's own fields
}

// recordCommit gives an old value the time that it had left when it was changed, so it can be dropped
// late by as long as the dump took, and never early.
func recordCommit(path, ttlAndValue string) (*store.Commit, error) {
	const kept = -1
	ttl, value, _ := strings.Cut(ttlAndValue, " ")
	left, err := strconv.ParseInt(ttl, 10, 64)
	if err != nil {
		return nil, fmt.Errorf("a record's time to live: %w", err)
	}
	part, name := store.SplitPath(path)
	record := store.Record{Name: name, Value: []byte(value)}
	if left > 0 {
		record.TTL = time.Duration(left) * time.Millisecond
	} else if left != kept {
		return nil, nil // expired
	}
	return &store.Commit{Part: part, Records: []store.Record{record}}, nil
}
