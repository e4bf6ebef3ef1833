package org

import (
	"cmp"
	"context"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/caddy-invite/caddy-invite/internal/outbox"
)

// commitsAtOnce keeps this process and the store both at work.
const commitsAtOnce = 2

// importRun takes checked rows through the store. Each batch is tried first, so that a row which is
// refused leaves nothing in the person index.
type importRun struct {
	s      *Service
	actor  Actor
	org    string
	in     Import
	single bool // its mail need not wait behind other imports
}

// plan is what trying a batch found.
type plan struct {
	rows      []*Outcome // those that would be invited
	nearLimit bool       // whether the next batch fits depends on those before it
}

func (r importRun) run(ctx context.Context, outcomes []Outcome) error {
	commits, failed := errgroup.WithContext(ctx)
	commits.SetLimit(commitsAtOnce)
	uncounted := 0 // a dry run's invitations, which the organisation's counter lacks
	for chunk := range slices.Chunk(outcomes, batch) {
		p, err := inspect(ctx, r.s, r.actor, r.org, func(sc scope) (plan, error) { return r.try(sc, chunk, uncounted), nil })
		if err = cmp.Or(err, failed.Err()); err != nil {
			return cmp.Or(commits.Wait(), err)
		}
		if r.in.DryRun {
			uncounted += len(p.rows)
		} else if len(p.rows) > 0 {
			commits.Go(func() error { return r.commit(ctx, p.rows) })
		}
		if p.nearLimit {
			if err := commits.Wait(); err != nil {
				return err
			}
			commits, failed = errgroup.WithContext(ctx)
			commits.SetLimit(commitsAtOnce)
		}
	}
	return commits.Wait()
}

func (r importRun) draft(o *Outcome) draft {
	d := draft{
		email: o.Email, name: o.Name, role: o.Role, message: r.in.Message, ttl: r.s.cfg.InviteTTL, until: r.in.endOf(*o),
		mail: !r.in.NoMail, queue: outbox.Bulk,
	}
	if r.single {
		d.queue = outbox.Mail
	}
	return d
}

// try sets the result of each row that would not be invited.
func (r importRun) try(sc scope, chunk []Outcome, uncounted int) (p plan) {
	var open []*Outcome
	for i := range chunk {
		if chunk[i].Result == Invited {
			open = append(open, &chunk[i])
		}
	}
	emails, limit := emailsOf(open), r.s.cfg.Limits.Org
	prefetchInvitees(sc.Tx, !r.in.NoMail, emails...)
	past := loadHistory(sc.Tx, emails)
	sc.Take(orgCounter, limit, uncounted)
	for _, o := range open {
		if !r.in.Reinvite {
			if reason := past.gone(o.Email); reason != "" {
				o.Result, o.Detail = Skipped, reason
				continue
			}
		}
		_, err := r.s.checkInvite(sc, r.draft(o))
		if o.set(err); err == nil {
			sc.Take(orgCounter, limit, 1)
			p.rows = append(p.rows, o)
		}
	}
	sc.Take(orgCounter, limit, (commitsAtOnce+1)*batch)
	p.nearLimit = sc.Wait(orgCounter, limit) > 0
	return p
}

func (r importRun) commit(ctx context.Context, rows []*Outcome) error {
	emails := emailsOf(rows)
	if err := r.s.index.addAll(ctx, emails, r.org); err != nil {
		return err
	}
	_, err := manageStep(ctx, r.s, r.actor, r.org, func(sc scope) (bool, error) {
		prefetchInvitees(sc.Tx, !r.in.NoMail, emails...)
		for _, o := range rows {
			_, err := r.s.invite(sc, r.draft(o))
			o.set(err)
		}
		return true, nil
	})
	return err
}

func emailsOf(rows []*Outcome) []string {
	emails := make([]string, len(rows))
	for i, o := range rows {
		emails[i] = o.Email
	}
	return emails
}
