package redis

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"go.uber.org/zap"

	"github.com/caddy-invite/caddy-invite/internal/store"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

func closedWithTest(t *testing.T, s *Store) *Store {
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func storeToDump(t *testing.T, server *kit.Redis) *Store {
	client := redis.NewClient(&redis.Options{Addr: kit.Loopback(server.Port)})
	return closedWithTest(t, New(client, Config{Prefix: token.Random(6) + ":", Log: zap.NewNop()}))
}

func putOne(part store.Partition, name, value string) *store.Commit {
	return &store.Commit{Part: part, Records: []store.Record{{Name: name, Value: []byte(value)}}}
}

type dumper func(context.Context, func(*store.Commit) error) error

// dumped returns a dump's values by name. It calls meanwhile, unless that is nil, before each item.
func dumped(t *testing.T, dump dumper, meanwhile func(item int)) (map[string]string, error) {
	all, item := map[string]string{}, 0
	note := func(name, value string) {
		if earlier, twice := all[name]; twice && earlier != value {
			t.Errorf("%s is both %s and %s", name, earlier, value)
		}
		all[name] = value
	}
	err := dump(t.Context(), func(c *store.Commit) error {
		if meanwhile != nil {
			meanwhile(item)
		}
		item++
		for _, r := range c.Records {
			note(c.Part.Path(r.Name), fmt.Sprint(string(r.Value), " ", r.TTL.Round(time.Hour)))
		}
		for _, e := range c.Entries {
			note(c.Part.Path(e.Index+" has "+e.Value), "")
		}
		for _, timer := range c.Timers {
			note(c.Part.Path(timer.Name+" in "+timer.Queue), millis(timer.At))
		}
		return nil
	})
	return all, err
}

func mustDump(t *testing.T, dump dumper, meanwhile func(item int)) map[string]string {
	t.Helper()
	all, err := dumped(t, dump, meanwhile)
	kit.Must(t, err)
	return all
}

func sameContents(t *testing.T, got, want map[string]string) {
	t.Helper()
	for name, value := range want {
		if found, ok := got[name]; !ok || found != value {
			t.Fatalf("%s: got %q (%t), want %q", name, found, ok, value)
		}
	}
	kit.Equal(t, "items", len(got), len(want))
}

// leases returns how long each shard's hold has left; a negative time means none, or no lease.
func leases(t *testing.T, s *Store) (left []time.Duration) {
	for shard := range s.keys.shards {
		left = append(left, s.client.PTTL(t.Context(), s.keys.backup(shard)).Val())
	}
	return left
}

func TestDumps(t *testing.T) {
	t.Parallel()
	single, cluster := kit.StartRedis(t), kit.StartCluster(t, nil)
	for kind, open := range map[string]func(*testing.T) *Store{
		"single":  func(t *testing.T) *Store { return storeToDump(t, single) },
		"cluster": func(t *testing.T) *Store { return closedWithTest(t, onCluster(cluster, token.Random(6)+":")) },
	} {
		for name, test := range map[string]func(*testing.T, *Store){
			"hold their first moment while everything changes": dumpWhileAllChanges,
			"hold no write without those before it":            dumpUnderOrderedWrites,
			"pause writes only when asked":                     dumpPaused,
			"are leased, and leave nothing":                    dumpLease,
		} {
			t.Run(kind+" "+name, func(t *testing.T) { test(t, open(t)) })
		}
	}
}

// generation writes every kind of thing. Against the generation before, it changes some, removes some,
// adds some and leaves some alone.
func generation(part store.Partition, size, g int) *store.Commit {
	c := &store.Commit{Part: part, Takes: []store.Take{{Name: "rate", N: 1, Max: 100, Now: time.Now(), Window: time.Hour}}}
	for i := range size {
		if g > 0 && i%5 == 0 {
			continue
		}
		name, gone := fmt.Sprint("n ", i), (i+g)%3 == 0
		record := store.Record{Name: name, Value: fmt.Append(nil, "value ", g), TTL: time.Duration((i+g)%2) * time.Hour}
		timer := store.Timer{Queue: "q", Name: name, At: time.UnixMilli(1_900_000_000_001 + int64(g)), Keep: i%2 == 0}
		if gone {
			record.Value, timer.At = nil, time.Time{}
		}
		c.Records, c.Timers = append(c.Records, record), append(c.Timers, timer)
		c.Entries = append(c.Entries, store.Entry{Index: "i", Value: name, Remove: gone})
	}
	// A whole index goes, and another comes.
	c.Entries = append(c.Entries, store.Entry{Index: fmt.Sprint("only", g-1), Value: "x", Remove: true}, store.Entry{Index: fmt.Sprint("only", g), Value: "x"})
	return c
}

func dumpWhileAllChanges(t *testing.T, s *Store) {
	g := 0
	change := func() {
		for i, size := range []int{4 * scanBatch, 10, 10, 10, 10, 10, 10, 10} {
			if err := s.Commit(t.Context(), generation(store.Org(strconv.Itoa(i)), size, g)); err != nil {
				t.Errorf("generation %d: %v", g, err)
			}
		}
		g++
	}
	change()
	before := mustDump(t, s.DumpPaused, nil)
	sameContents(t, mustDump(t, s.Dump, func(item int) {
		if item%(2*scanBatch) == 0 {
			change()
		}
	}), before)
	kit.Equal(t, "there were several changes", g > 3, true)
	kit.Equal(t, "the store is as it was", maps.Equal(mustDump(t, s.Dump, nil), before), false)
}

// dumpUnderOrderedWrites has writers that each go round the partitions in order, with the round's number.
// At any one moment, a writer's numbers step down once at most, and by one.
func dumpUnderOrderedWrites(t *testing.T, s *Store) {
	const writers, parts = 4, 24
	var rounds [writers]atomic.Int64
	var load sync.WaitGroup
	var done atomic.Bool
	defer load.Wait()
	defer done.Store(true)
	for w := range writers {
		load.Go(func() {
			for round := int64(1); !done.Load(); round++ {
				for p := range parts {
					if err := s.Commit(t.Context(), putOne(store.Org(strconv.Itoa(p)), strconv.Itoa(w), fmt.Sprint(round))); err != nil {
						t.Errorf("a write failed: %v", err)
					}
				}
				rounds[w].Store(round)
			}
		})
	}
	var acknowledged [writers]int64
	for range 15 {
		for w := range writers {
			kit.Eventually(t, "the writer has got on", func() bool { return rounds[w].Load() > acknowledged[w] })
			acknowledged[w] = rounds[w].Load()
		}
		all := mustDump(t, s.Dump, nil)
		for w := range writers {
			seen := make([]int64, parts)
			for p := range seen {
				_, _ = fmt.Sscan(all[fmt.Sprintf("o:%d/%d", p, w)], &seen[p])
			}
			slices.Reverse(seen)
			if !slices.IsSorted(seen) || seen[parts-1]-seen[0] > 1 || seen[0] < acknowledged[w] {
				t.Fatalf("after round %d, the store was never like this: %v", acknowledged[w], seen)
			}
		}
	}
}

func dumpPaused(t *testing.T, s *Store) {
	write := putOne(store.Directory, "x", "1")
	kit.Must(t, s.Commit(t.Context(), write))
	var wrote, read error
	try := func(int) {
		call := s.scriptCall(write)
		wrote, read = commitScript.Run(t.Context(), s.client, call.keys, call.args).Err(), kit.Err(s.Read(t.Context(), store.Directory, []string{"x"}))
	}
	mustDump(t, s.DumpPaused, try)
	kit.Contains(t, fmt.Sprint(wrote), "PAUSED")
	kit.Must(t, read)
	mustDump(t, s.Dump, try)
	kit.Must(t, errors.Join(wrote, read))
}

func dumpLease(t *testing.T, s *Store) {
	const none = -2
	ctx, write := t.Context(), putOne(store.Directory, "x", "1")
	kit.Must(t, s.Commit(ctx, write))
	var during []time.Duration
	var meanwhile error
	mustDump(t, s.Dump, func(int) { meanwhile, during = s.Commit(ctx, write), leases(t, s) })
	kit.Must(t, meanwhile)
	kit.Equal(t, "every hold has a lease", slices.Min(during) > 0 && slices.Max(during) <= holdLease, true)
	kit.Equal(t, "left afterwards", slices.Max(leases(t, s)), none)

	_, err := dumped(t, s.Dump, func(int) {
		meanwhile = errors.Join(s.client.PExpireAt(ctx, s.keys.backup(s.keys.shard(store.Directory)), time.Unix(1, 0)).Err(), s.Commit(ctx, write))
	})
	kit.Must(t, meanwhile)
	kit.Equal[error](t, "after the lease has lapsed", err, errHoldLost)
	kit.Equal(t, "left after a failure", slices.Max(leases(t, s)), none)

	// A backup that dies in its first pause holds writes up for less time than they wait.
	kit.Must(t, hold{s, "dead"}.run(ctx, "take", paused, startLease, errHeld))
	kit.Equal(t, "the first pause is brief", slices.Max(leases(t, s)) <= commitTimeout/2, true)
}

func TestAFullRedisIsDumpedWhileRemovalsGoOn(t *testing.T) {
	t.Parallel()
	ctx, server := t.Context(), kit.StartRedis(t)
	s := storeToDump(t, server)
	kit.Must(t, s.Commit(ctx, generation("o:acme", 2*scanBatch, 0)))
	before := mustDump(t, s.Dump, nil)
	kit.Must(t, server.Client.ConfigSet(ctx, "maxmemory", "1").Err())
	sameContents(t, mustDump(t, s.DumpPaused, nil), before)
	sameContents(t, mustDump(t, s.Dump, func(item int) {
		if item == 0 {
			removal := generation("o:acme", 2*scanBatch, 1)
			kit.Equal(t, "another write", errors.Is(s.Commit(ctx, removal), store.ErrFull), true)
			removal.EvenWhenFull = true
			kit.Must(t, s.Commit(ctx, removal))
		}
	}), before)
}

func TestADumpFailsAfterAFailoverEvenIfItIsUndone(t *testing.T) {
	t.Parallel()
	ctx, server := t.Context(), kit.StartRedis(t)
	s := storeToDump(t, server)
	kit.Must(t, s.Commit(ctx, putOne(store.Directory, "x", "1")))
	_, err := dumped(t, s.Dump, func(int) {
		kit.Must(t, server.Client.Do(ctx, "REPLICAOF", "127.0.0.1", kit.FreePort(t)).Err())
		kit.Must(t, server.Client.Do(ctx, "REPLICAOF", "NO", "ONE").Err())
	})
	kit.Equal(t, "the dump", err, errMoving)
	kit.Equal(t, "the next", strings.Join(slices.Collect(maps.Keys(mustDump(t, s.Dump, nil))), ", "), "d/x")
}

func TestNoShardKeepsOldValuesUntilAllArePaused(t *testing.T) {
	t.Parallel()
	ctx, s := t.Context(), closedWithTest(t, onCluster(kit.StartCluster(t, nil), "invite:"))
	last := s.keys.shards - 1
	kit.Must(t, s.client.HSet(ctx, s.keys.backup(last), "holder", "another").Err())
	kit.Equal[error](t, "taking the hold", hold{s, "this"}.take(ctx, keeping), errHeld)
	for shard := range last {
		state := s.client.HGet(ctx, s.keys.backup(shard), "state").Val()
		kit.Equal(t, "a shard that is "+state+" takes writes for this backup", state == string(keeping), false)
	}
}
