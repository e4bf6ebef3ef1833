package redis

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/caddy-invite/caddy-invite/internal/store"
)

const (
	// operationMemory outlasts commitTimeout and any resend still in the network by far.
	operationMemory = time.Minute
	replicaWait     = time.Second
)

// Commit implements store.Backend.
func (s *Store) Commit(ctx context.Context, c *store.Commit) error {
	return s.run(ctx, s.scriptCall(c))
}

func (s *Store) run(ctx context.Context, call *scriptCall) error {
	return retryWhileBusy(ctx, commitTimeout, func(ctx context.Context) error {
		applied, err := commitScript.Run(ctx, s.client, call.keys, call.args).Bool()
		switch {
		case redis.IsOOMError(err) || (err != nil && strings.Contains(err.Error(), "-OOM ")): // the second is Redis 6's wording
			return store.ErrFull
		case err != nil:
			return err
		case !applied:
			return store.ErrConflict
		case s.replicas > 0 && call.writes:
			return s.awaitReplicas(ctx, call.keys[0])
		}
		return nil
	})
}

// awaitReplicas waits until the commit with this marker is replicated. WAIT covers only the writes
// of its own connection, so it follows a write to the marker there: replication keeps order, and a
// server promoted in the meantime has the marker only if it has the commit.
func (s *Store) awaitReplicas(ctx context.Context, marker string) error {
	master, single := s.client.(*redis.Client)
	if !single {
		var err error
		if master, err = s.client.(*redis.ClusterClient).MasterForKey(ctx, marker); err != nil {
			return err
		}
	}
	pipe := master.Pipeline()
	present := pipe.PExpire(ctx, marker, operationMemory)
	wait := pipe.Do(ctx, "WAIT", s.replicas, replicaWait.Milliseconds())
	if _, err := pipe.Exec(ctx); err != nil {
		return err
	}
	if !present.Val() {
		return errors.New("a failover lost the write")
	}
	if n, err := wait.Int(); err != nil || n < s.replicas {
		return errors.Join(fmt.Errorf("%d of %d replicas confirmed the write", n, s.replicas), err)
	}
	return nil
}
