package redis

import (
	"cmp"
	"context"
	"errors"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/redis/go-redis/v9"

	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

// Dump yields the store as it was when the dump began, while writes go on. SCAN is no snapshot, but it
// does find all that stays untouched, and commits keep the old value of everything else. What changes
// after the scan has passed it is yielded twice, with the same value.
func (s *Store) Dump(ctx context.Context, yield func(*store.Commit) error) error {
	return s.dump(ctx, keeping, yield)
}

// DumpPaused implements store.Pauser. Reads go on.
func (s *Store) DumpPaused(ctx context.Context, yield func(*store.Commit) error) error {
	return s.dump(ctx, paused, yield)
}

func (s *Store) dump(ctx context.Context, state holdState, yield func(*store.Commit) error) error {
	// This comes first, so that a server which does not answer causes no pause on the others.
	before, err := s.topology(ctx)
	if err != nil {
		return err
	}
	err = hold{s, token.Random(20)}.read(ctx, state, yield)
	after, unknown := s.topology(ctx)
	if errors.Is(unknown, errMoving) || (unknown == nil && after != before) {
		return errMoving // the cause, also of whatever else went wrong
	}
	return cmp.Or(err, unknown)
}

// read yields what stays untouched during the hold, and then the old values of the rest.
func (h hold) read(ctx context.Context, state holdState, yield func(*store.Commit) error) error {
	defer h.release(ctx)
	if err := h.take(ctx, state); err != nil {
		return err
	}
	var renewer sync.WaitGroup
	defer renewer.Wait()
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	renewer.Go(func() { stop(h.renew(ctx)) })

	err := h.scanUntouched(ctx, yield)
	if err == nil {
		err = h.set(ctx, scanned)
	}
	if err == nil {
		err = h.scanOldValues(ctx, yield)
	}
	if err == nil {
		err = h.set(ctx, unchanged)
	}
	return cmp.Or(context.Cause(ctx), err)
}

// ownSlots finds the epoch and the slots on a server's own line of CLUSTER NODES.
var ownSlots = regexp.MustCompile(`myself.* (\d+ connected.*)`)

var errMoving error = store.DumpError("a failover or a slot migration could have left keys out; try again when it is over")

// topology names each master's process and its slots. A hold stops neither from changing. The
// replication id and the epoch show a change that has been undone again.
func (s *Store) topology(ctx context.Context) (string, error) {
	var mu sync.Mutex
	var masters []string
	err := s.everyMaster(ctx, func(ctx context.Context, server *redis.Client) error {
		info := server.InfoMap(ctx)
		description := info.Item("Server", "run_id") + info.Item("Replication", "role") + info.Item("Replication", "master_replid")
		if s.keys.shards > 1 {
			nodes, err := server.ClusterNodes(ctx).Result()
			if err != nil {
				return err
			}
			if strings.Contains(nodes, "->-") {
				return errMoving
			}
			description += ownSlots.ReplaceAllString(ownSlots.FindString(nodes), " $1")
		}
		mu.Lock()
		defer mu.Unlock()
		masters = append(masters, description)
		return info.Err()
	})
	slices.Sort(masters)
	return strings.Join(masters, "\n"), err
}

var _ store.Pauser = (*Store)(nil)
