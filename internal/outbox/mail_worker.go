package outbox

import (
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/caddy-invite/caddy-invite/internal/store"
)

// mailQueues share the connections and the rate, in this order.
var mailQueues = []string{Codes, Mail, Bulk}

// mailLine is what a node knows of one mail queue.
type mailLine struct {
	queue   string
	due     []store.Timer
	current bool // due need not be read again
	sending int
}

// dispatcher hands a node's connections to the mail queues. Mail that must wait is left untouched in
// the store, so it keeps its place and uses up no attempt.
type dispatcher struct {
	*Outbox
	lines    []*mailLine // as mailQueues
	sending  int
	finished chan *mailLine
	running  *sync.WaitGroup
}

func (o *Outbox) serveMail(ctx context.Context, running *sync.WaitGroup) {
	codes, single, bulk := &mailLine{queue: Codes}, &mailLine{queue: Mail}, &mailLine{queue: Bulk}
	d := &dispatcher{Outbox: o, lines: []*mailLine{codes, single, bulk}, finished: make(chan *mailLine), running: running}
	if err := o.probeNow(ctx); err != nil {
		o.cannotRead(ctx, err)
	}
	poll := time.NewTicker(pollEvery)
	defer poll.Stop()
	for ctx.Err() == nil {
		started, wait := d.startNext(ctx)
		if started {
			wait = 0
		}
		select {
		case <-ctx.Done():
		case <-poll.C:
			d.forget()
		case <-time.After(wait):
			if !started {
				d.forget()
			}
		case <-o.db.Wake(Codes):
			codes.current = false
		case <-o.db.Wake(Mail):
			single.current = false
		case <-o.db.Wake(Bulk):
			bulk.current = len(bulk.due) > 0 && bulk.current
		case line := <-d.finished:
			line.sending--
			d.sending--
		}
	}
}

func (d *dispatcher) forget() {
	for _, line := range d.lines {
		line.current = false
	}
}

// startNext tries to start the mail that is first in line. If none may go, it says how long to wait.
func (d *dispatcher) startNext(ctx context.Context) (started bool, wait time.Duration) {
	const untilWoken = time.Hour
	ready := d.ready(ctx)
	if len(ready) == 0 {
		return false, untilWoken
	}
	var next *mailLine
	wait = untilWoken
	err := d.db.View(ctx, store.Directory, func(tx *store.Tx) error {
		for _, line := range ready {
			until := d.untilTurn(tx, line.queue)
			switch {
			case until > 0:
				wait = min(wait, until)
			case next == nil:
				next = line
			case next.queue != Codes && loadPause(tx) != nil && line.due[0].At.Before(next.due[0].At):
				next = line // every mail gets to be the probe
			}
		}
		return nil
	})
	if err != nil {
		d.cannotRead(ctx, err)
		return false, untilWoken
	}
	if next != nil {
		d.start(ctx, next)
	}
	return next != nil, wait
}

// ready returns the lines that have mail due and a connection for it.
func (d *dispatcher) ready(ctx context.Context) []*mailLine {
	return slices.DeleteFunc(slices.Clone(d.lines), func(line *mailLine) bool {
		if d.sending >= d.pace.Connections || line.sending >= d.pace.workers(line.queue) {
			return true
		}
		select {
		case <-d.db.Wake(line.queue):
			line.current = line.current && len(line.due) > 0
		default:
		}
		if !line.current {
			line.due, line.current = d.due(ctx, line.queue), true
		}
		return len(line.due) == 0
	})
}

func (d *dispatcher) start(ctx context.Context, line *mailLine) {
	timer := line.due[0]
	line.due = line.due[1:]
	// Not cancelled by a reload: a mail cut off half way would be sent twice.
	work, held := context.WithoutCancel(ctx), &hold{times: []store.Timer{timer}}
	if !d.renew(work, held) {
		if storeFailed := len(held.times) > 1; storeFailed {
			line.due = nil
		} else if len(line.due) == 0 {
			line.current = false
		}
		return
	}
	line.current = line.current && len(line.due) > 0
	t, err := d.takeTurn(work, timer)
	if err != nil {
		d.log.Warn("could not claim a turn to send mail", zap.Error(err)) // the lease runs out
		return
	}
	if t == nil { // another node was quicker; should this fail, the lease runs out
		_ = d.db.Commit(work, &store.Commit{Part: timer.Part, Held: held.times, Timers: []store.Timer{timer}})
		line.current = false
		return
	}
	line.sending++
	d.sending++
	d.running.Go(func() {
		d.keeping(work, held, func(ctx context.Context) error {
			defer d.endTurn(ctx, t, ErrUnwanted) // unless the attempt got as far as ending it
			return d.attempt(ctx, timer.Part, strings.TrimPrefix(timer.Name, jobTimer+":"), t)
		})
		select {
		case d.finished <- line:
		case <-ctx.Done():
		}
	})
}
