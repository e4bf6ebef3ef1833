package org

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/outbox"
	"github.com/caddy-invite/caddy-invite/internal/roster"
	"github.com/caddy-invite/caddy-invite/internal/text"
)

// Import says how to invite a list.
type Import struct {
	Role, Message  string    // for rows that name no role; for every row
	Until          time.Time // for rows that have none
	DryRun, NoMail bool
	Reinvite       bool // also those who left, were removed, revoked or refused, or declined

	// Progress, if set, is told after each batch how many rows are done.
	Progress func(done int)
}

// endOf returns the end date that a row's invitation gets, or the zero time.
func (in Import) endOf(o Outcome) time.Time { return cmp.Or(o.End(), in.Until) }

// Import invites each row by the rules for one invitation, a batch to a transaction. After an error
// some batches are done, and running it again invites nobody twice.
func (s *Service) Import(ctx context.Context, actor Actor, org string, rows []roster.Row, in Import) ([]Outcome, error) {
	outcomes, err := inspect(ctx, s, actor, org, func(sc scope) (_ []Outcome, err error) {
		var badRole, badMessage error
		in.Role, badRole = s.grantable(sc, in.Role)
		in.Message, badMessage = text.Message(in.Message)
		if err := cmp.Or(badRole, badMessage); err != nil {
			return nil, err
		}
		return s.checkRows(sc, rows, in), nil
	})
	planned, done := 0, 0
	for chunk := range slices.Chunk(outcomes, batch) {
		var open []*Outcome
		for i := range chunk {
			if chunk[i].Result == Invited {
				open = append(open, &chunk[i])
			}
		}
		open, err := inspect(ctx, s, actor, org, func(sc scope) ([]*Outcome, error) {
			sc.Take(orgCounter, s.cfg.Limits.Org, planned)
			return s.inviteRows(sc, open, in, len(rows)), nil
		})
		if in.DryRun {
			planned += len(open)
		} else if err == nil && len(open) > 0 {
			err = s.commitRows(ctx, actor, org, open, in, len(rows))
		}
		if err != nil {
			return nil, err
		}
		if done += len(chunk); in.Progress != nil {
			in.Progress(done)
		}
	}
	return outcomes, err
}

// checkRows makes the checks that need only the row, and puts each row in canonical form.
func (s *Service) checkRows(sc scope, rows []roster.Row, in Import) []Outcome {
	outcomes, firstLine := make([]Outcome, len(rows)), make(map[string]int, len(rows))
	for i, row := range rows {
		d, err := s.draft(sc.actor, Invitation{Email: row.Email, Name: row.Name})
		role, badRole := s.grantable(sc, cmp.Or(row.Role, in.Role))
		typed := func(s string) string { return text.Clip(text.Line(s), 254) }
		o := &outcomes[i]
		o.Row = roster.Row{Line: row.Line, Email: cmp.Or(d.email, typed(row.Email)), Name: typed(row.Name), Role: cmp.Or(role, typed(row.Role))}
		until, badUntil := text.End(row.Until)
		if o.Until = typed(row.Until); !until.IsZero() {
			o.Until = until.Format(time.RFC3339Nano)
		}
		o.set(cmp.Or(err, badRole, badUntil))
		if o.Skip = goneByFile(row, sc.Now()); o.Skip != "" {
			o.Result, o.Detail = Skipped, o.Skip
		} else if line, seen := firstLine[d.email]; seen {
			o.Result, o.Detail = Duplicate, "Also on line "+strconv.Itoa(line)+"."
		} else if o.Result == Invited {
			firstLine[d.email] = row.Line
		}
	}
	return outcomes
}

func emailsOf(rows []*Outcome) []string {
	emails := make([]string, len(rows))
	for i, o := range rows {
		emails[i] = o.Email
	}
	return emails
}

// inviteRows sets each row's result, and returns those that were invited.
func (s *Service) inviteRows(sc scope, rows []*Outcome, in Import, total int) (invited []*Outcome) {
	emails := emailsOf(rows)
	prefetchInvitees(sc.Tx, emails...)
	queue := outbox.Bulk
	if total == 1 {
		queue = outbox.Mail
	}
	past := loadHistory(sc.Tx, emails)
	for _, o := range rows {
		if !in.Reinvite {
			if reason := past.gone(o.Email); reason != "" {
				o.Result, o.Detail = Skipped, reason
				continue
			}
		}
		_, err := s.invite(sc, draft{email: o.Email, name: o.Name, role: o.Role, message: in.Message, ttl: s.cfg.InviteTTL, until: in.endOf(*o), mail: !in.NoMail, queue: queue})
		if o.set(err); err == nil {
			invited = append(invited, o)
		}
	}
	return invited
}

func (s *Service) commitRows(ctx context.Context, actor Actor, org string, rows []*Outcome, in Import, total int) error {
	if err := s.index.addAll(ctx, emailsOf(rows), org); err != nil {
		return err
	}
	_, err := manage(ctx, s, actor, org, func(sc scope) ([]*Outcome, error) { return s.inviteRows(sc, rows, in, total), nil })
	return err
}
