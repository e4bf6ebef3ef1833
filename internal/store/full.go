package store

import (
	"context"
	"time"

	"go.uber.org/zap"

	"github.com/caddy-invite/caddy-invite/internal/poll"
)

const askFullEvery = 2 * time.Second

type evenWhenFullKey struct{}

// EvenWhenFull is Tx.EvenWhenFull for every commit under a context. It is for work that spans several
// transactions, and that no visitor can make grow without bound.
func EvenWhenFull(ctx context.Context) context.Context {
	return context.WithValue(ctx, evenWhenFullKey{}, true)
}

func isEvenWhenFull(ctx context.Context) bool { return ctx.Value(evenWhenFullKey{}) != nil }

// Full reports whether the store has just refused a commit for want of room, or would have when
// WatchRoom last asked.
func (db *DB) Full() bool { return db.refused.Load() || db.full.Load() }

// WatchRoom keeps Full up to date and tells the log, until ctx ends.
func (db *DB) WatchRoom(ctx context.Context, log *zap.Logger) {
	var throttle poll.Throttle
	var reported bool
	ask := func() bool {
		full, err := db.backend.Full(ctx)
		// A store at its very limit refuses some commits and not others.
		full = full || db.refused.Load() || (err != nil && db.full.Load())
		db.full.Store(full)
		db.refused.Store(false)
		switch {
		case full && throttle.Allow(db.now()):
			log.Error("the store is full, so invitations, joining and other additions get 503; raise Redis's maxmemory, or free disk space under data_dir")
			reported = true
		case !full && reported:
			log.Info("the store has room again")
			reported = false
		}
		return true
	}
	ask()
	poll.Every(ctx, askFullEvery, ask)
}
