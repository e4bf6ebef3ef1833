package outbox

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/caddy-invite/caddy-invite/internal/store"
)

const (
	// A worker holds a timer by moving it a lease into the future, again and again while it works.
	// When its node dies, the timer falls due and another takes over.
	lease      = 15 * time.Second
	renewEvery = 4 * time.Second

	pollEvery   = 2 * time.Second
	workers     = 4
	batch       = 64
	workTimeout = 2 * time.Minute
)

// Run works on every queue until ctx ends, then finishes what it has begun.
func (o *Outbox) Run(ctx context.Context) {
	ctx = store.EvenWhenFull(ctx) // finished work frees room, and timers end access
	var running sync.WaitGroup
	for _, queue := range []string{Timers, Webhooks} {
		running.Go(func() { o.serve(ctx, queue, &running) })
	}
	running.Go(func() { o.serveMail(ctx, &running) })
	running.Wait()
}

// due returns the next batch of a queue's timers, or none if the store does not answer.
func (o *Outbox) due(ctx context.Context, queue string) []store.Timer {
	timers, err := o.db.Due(ctx, queue, o.db.Now(), batch)
	if err != nil {
		o.cannotRead(ctx, err)
	}
	return timers
}

func (o *Outbox) cannotRead(ctx context.Context, err error) {
	if ctx.Err() == nil && o.readFailures.Allow(o.db.Now()) {
		o.log.Error("cannot read the outbox, so mail, webhooks and timers wait", zap.Error(err))
	}
}

func (o *Outbox) serve(ctx context.Context, queue string, running *sync.WaitGroup) {
	slots := make(chan struct{}, workers)
	poll := time.NewTicker(pollEvery)
	defer poll.Stop()
	for {
		timers, taken := o.due(ctx, queue), 0
		for _, timer := range timers {
			select {
			case <-ctx.Done():
				return
			case slots <- struct{}{}:
			}
			// Not cancelled by a reload: a mail cut off half way would be sent twice.
			work := context.WithoutCancel(ctx)
			held := &hold{times: []store.Timer{timer}}
			if !o.renew(work, held) {
				<-slots
				continue
			}
			taken++
			running.Go(func() {
				defer func() { <-slots }()
				o.work(work, held)
			})
		}
		if len(timers) == batch && taken > 0 {
			continue
		}
		select {
		case <-ctx.Done():
			return
		case <-poll.C:
		case <-o.db.Wake(queue):
		}
	}
}

// hold is a worker's claim on a timer: the times that it may be set for, if nobody else has moved it.
// There are several after a commit whose outcome is unknown.
type hold struct{ times []store.Timer }

// renew takes or extends the lease.
func (o *Outbox) renew(ctx context.Context, h *hold) bool {
	leased := h.times[0]
	leased.At = o.db.Now().Add(lease)
	for _, timer := range h.times {
		err := o.db.Commit(ctx, &store.Commit{Part: timer.Part, Held: []store.Timer{timer}, Timers: []store.Timer{leased}})
		if err == nil {
			h.times = []store.Timer{leased}
			return true
		}
		if !errors.Is(err, store.ErrConflict) {
			if o.claimFailures.Allow(o.db.Now()) {
				o.log.Warn("could not claim background work", zap.Error(err))
			}
			h.times = append(h.times, leased)
			break
		}
	}
	return false
}

func (o *Outbox) work(ctx context.Context, held *hold) {
	timer := held.times[0]
	o.keeping(ctx, held, func(ctx context.Context) error {
		kind, id, _ := strings.Cut(timer.Name, ":")
		handler, ok := o.timers[kind]
		if !ok {
			return errors.New("this build does not know this kind of timer")
		}
		return handler(ctx, timer.Part, id)
	})
}

// keeping runs a task, and renews the lease until it returns.
func (o *Outbox) keeping(ctx context.Context, held *hold, task func(context.Context) error) {
	ctx, cancel := context.WithTimeout(ctx, workTimeout)
	defer cancel()
	done := make(chan error, 1)
	kind, _, _ := strings.Cut(held.times[0].Name, ":")
	go func() { done <- call(ctx, task) }()
	renew := time.NewTicker(renewEvery)
	defer renew.Stop()
	for {
		select {
		case err := <-done:
			if err != nil {
				o.log.Warn("background work failed and will be tried again", zap.String("kind", kind), zap.Error(err))
			}
			return
		case <-renew.C:
			o.renew(ctx, held)
		}
	}
}

func call(ctx context.Context, task func(context.Context) error) (err error) {
	defer func() {
		// The job is stored, so a panic that ended Caddy would end it again at every start.
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v", cause)
		}
	}()
	return task(ctx)
}
