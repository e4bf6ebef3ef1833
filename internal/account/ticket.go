package account

import (
	"context"
	"strconv"
	"strings"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

const (
	ticketPrefix  = "cit_"
	ticketPurpose = token.Purpose("ticket")

	// An earlier handler's sign-out is never heard of, so its ticket changes this often, and is taken
	// for one period more.
	upstreamTicketPeriod = 12 * time.Hour
)

// The letters for what a ticket stands for.
var (
	ticketLetters = map[Kind]string{Cookie: "s", SiteCookie: "s", AppPasswordKind: "p", Upstream: "u"}
	ticketKinds   = map[string]Kind{"s": SiteCookie, "p": AppPasswordKind, "u": Upstream}
)

// Ticket stands for a credential and one membership, to one app's directory. It is not stored, and is
// the same each time that it is made.
type Ticket struct {
	Org      string
	JoinedAt time.Time

	credential Credential
}

// IsTicket tells by its shape whether a value is meant as one.
func IsTicket(value string) bool {
	return strings.HasPrefix(value, ticketPrefix) && strings.Count(value, ".") == 6
}

// IssueTicket returns the ticket of a visitor, whose credential is given as it was presented. It is
// signed with the same secret as that, so adding a secret leaves it as it is, and dropping one ends both.
func (s *Service) IssueTicket(v *Visitor, presented, app, org string, joinedAt time.Time) string {
	c, signer := v.Credential, ""
	switch c.Kind {
	case Upstream:
		c.ID, c.Hash = s.ticketPeriod(0), signInsOf(v.Account)
	case SiteCookie:
		signer = strings.Split(presented, ".")[3]
	default:
		signer = s.cfg.Keys.Signer(token.Purpose(c.Kind), presented)
	}
	fields := []string{ticketLetters[c.Kind], addressKey(c.Part), c.ID, c.Hash, org, strconv.FormatInt(joinedAt.UnixMilli(), 36)}
	signed := s.cfg.Keys.SignAs(signer, ticketPurpose, app+" "+strings.Join(fields, "."))
	return ticketPrefix + strings.TrimPrefix(signed, app+" ")
}

func (s *Service) ticketPeriod(back int64) string {
	return strconv.FormatInt(s.db.Now().UnixNano()/int64(upstreamTicketPeriod)-back, 36)
}

// signInsOf changes when all of an account's sign-ins are ended.
func signInsOf(a *Account) string { return digest(a.ID + " " + strconv.Itoa(a.Epoch)) }

// ReadTicket checks that a ticket was signed for an app, without the store.
func (s *Service) ReadTicket(app, signed string) (Ticket, bool) {
	value, _, ok := s.cfg.Keys.Verify(ticketPurpose, app+" "+strings.TrimPrefix(signed, ticketPrefix))
	if !ok || !IsTicket(signed) {
		return Ticket{}, false
	}
	fields := strings.Split(strings.TrimPrefix(value, app+" "), ".")
	joined, err := strconv.ParseInt(fields[5], 36, 64)
	c := Credential{Kind: ticketKinds[fields[0]], Part: store.Person(fields[1]), ID: fields[2], Hash: fields[3]}
	return Ticket{Org: fields[4], JoinedAt: time.UnixMilli(joined), credential: c}, err == nil
}

// TicketHolder returns whom a ticket was made for, or nil if what it stands for has ended.
func (s *Service) TicketHolder(ctx context.Context, t Ticket) (*Visitor, error) {
	c := t.credential
	v, err := s.Identify(ctx, c)
	if v != nil && c.Kind == Upstream && (c.Hash != signInsOf(v.Account) || (c.ID != s.ticketPeriod(0) && c.ID != s.ticketPeriod(1))) {
		return nil, nil
	}
	return v, err
}
