package mail

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	netmail "net/mail"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	gomail "github.com/wneessen/go-mail"

	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/outbox"
	"github.com/caddy-invite/caddy-invite/internal/text"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

const (
	dialTimeout = 15 * time.Second
	// go-mail sets one deadline for a whole mail. Giving up on a slow filter that then takes the mail
	// makes a duplicate, so this is as long as the outbox allows.
	smtpTimeout = 100 * time.Second
	idleTimeout = 3 * time.Second // long enough for an import's mail to share connections
)

// SMTP is the Transport to a mail server.
type SMTP struct {
	host     string
	implicit bool // TLS from the first byte
	options  []gomail.Option
	from     *netmail.Address

	mu   sync.Mutex
	idle []*connection
}

type connection struct {
	client *gomail.Client
	socket net.Conn // go-mail leaves it open when a greeting, a login or QUIT fails
	expiry *time.Timer
}

// ParseFrom checks a sender such as `Acme <invites@acme.test>`.
func ParseFrom(from string) (*netmail.Address, error) {
	sender, err := netmail.ParseAddress(from)
	if err != nil {
		return nil, errors.New(`write the sender as "Acme <invites@acme.test>"`)
	}
	return sender, nil
}

// NewSMTP reads an smtp:// or smtps:// URL. It does not connect, and its errors do not quote the URL.
func NewSMTP(rawURL string, from *netmail.Address, ownHost string) (*SMTP, error) {
	u, err := url.Parse(rawURL)
	if err != nil || (u.Scheme != "smtp" && u.Scheme != "smtps") || u.Hostname() == "" || strings.Trim(u.Path, "/") != "" || u.Fragment != "" {
		return nil, errors.New("write smtp://user:password@host:587, smtps://user:password@host:465 or console, " +
			"with any special character in the password percent-encoded")
	}
	s := &SMTP{host: u.Hostname(), implicit: u.Scheme == "smtps", from: from}
	policy, err := s.tlsPolicy(u.Query())
	if err != nil {
		return nil, err
	}
	port := 587
	if s.implicit {
		port = 465
	}
	if u.Port() != "" {
		if port, err = strconv.Atoi(u.Port()); err != nil || port < 1 || port > 65535 {
			return nil, errors.New("the port must be from 1 to 65535")
		}
	}
	s.options = []gomail.Option{gomail.WithPort(port), gomail.WithTLSPolicy(policy), gomail.WithTimeout(smtpTimeout), gomail.WithoutRset(), gomail.WithoutSMTPUTF8()}
	if strings.Contains(ownHost, ".") && net.ParseIP(ownHost) == nil {
		s.options = append(s.options, gomail.WithHELO(ownHost)) // strict servers refuse a container's name
	}
	if policy == gomail.TLSOpportunistic && address.IsLoopback(s.host) {
		// No certificate is valid for localhost, and here no TLS at all would do.
		s.options = append(s.options, gomail.WithTLSConfig(&tls.Config{InsecureSkipVerify: true}))
	}
	if u.User != nil {
		password, _ := u.User.Password()
		// The policy has already decided whether a connection without TLS will do.
		s.options = append(s.options, gomail.WithUsername(u.User.Username()), gomail.WithPassword(password),
			gomail.WithOpportunisticSMTPAuth(gomail.SMTPAuthPlainNoEnc, gomail.SMTPAuthLoginNoEnc))
	}
	return s, nil
}

func (s *SMTP) tlsPolicy(query url.Values) (gomail.TLSPolicy, error) {
	choice := query.Get("starttls")
	if query.Del("starttls"); len(query) > 0 || (s.implicit && choice != "") {
		return 0, errors.New("the only option is starttls, and only for smtp://")
	}
	usual := "required"
	if s.implicit {
		usual = "off"
	} else if address.IsLoopback(s.host) {
		usual = "optional"
	}
	switch cmp.Or(choice, usual) {
	case "required":
		return gomail.TLSMandatory, nil
	case "optional":
		return gomail.TLSOpportunistic, nil
	case "off":
		return gomail.NoTLS, nil
	}
	return 0, errors.New("starttls is required, optional or off")
}

// Deliver sends one message.
func (s *SMTP) Deliver(ctx context.Context, m Message) error {
	msg := gomail.NewMsg(gomail.WithNoDefaultUserAgent())
	msg.FromMailAddress(s.from)
	msg.ToMailAddress(&netmail.Address{Address: m.To})
	msg.Subject(m.Subject)
	msg.SetMessageIDWithValue(token.Random(26) + "@" + address.Domain(s.from.Address))
	msg.SetGenHeader("Auto-Submitted", "auto-generated")
	msg.SetBodyString(gomail.TypeTextPlain, m.Text)
	msg.AddAlternativeString(gomail.TypeTextHTML, m.HTML)

	// The server may have closed an idle connection or limit its use, so only a fresh one's word counts.
	if c := s.takeIdle(); c != nil {
		if err := s.send(c, msg); err == nil || refusedAt(err, gomail.ErrSMTPRcptTo, gomail.ErrSMTPDataClose) != nil {
			return classify(err, m)
		}
	}
	c, err := s.dial(ctx)
	if err != nil {
		return fmt.Errorf("connecting to the mail server: %w", err) // a wrong password too: the operator can mend it
	}
	return classify(s.send(c, msg), m)
}

func (s *SMTP) dial(ctx context.Context) (*connection, error) {
	c := &connection{}
	dial := func(ctx context.Context, network, addr string) (conn net.Conn, err error) {
		ctx, cancel := context.WithTimeout(ctx, dialTimeout)
		defer cancel()
		if s.implicit {
			conn, err = (&tls.Dialer{}).DialContext(ctx, network, addr)
		} else {
			conn, err = (&net.Dialer{}).DialContext(ctx, network, addr)
		}
		c.socket = conn
		return conn, err
	}
	var err error
	if c.client, err = gomail.NewClient(s.host, append(slices.Clip(s.options), gomail.WithDialContextFunc(dial))...); err == nil {
		err = c.client.DialWithContext(ctx)
	}
	if err != nil && c.socket != nil {
		_ = c.socket.Close()
	}
	return c, err
}

func (s *SMTP) send(c *connection, msg *gomail.Msg) error {
	if err := c.client.Send(msg); err != nil && !msg.IsDelivered() {
		c.close()
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.idle = append(s.idle, c)
	c.expiry = time.AfterFunc(idleTimeout, func() {
		s.mu.Lock()
		s.idle = slices.DeleteFunc(s.idle, func(other *connection) bool { return other == c })
		s.mu.Unlock()
		c.close()
	})
	return nil
}

func (s *SMTP) takeIdle() *connection {
	s.mu.Lock()
	defer s.mu.Unlock()
	for len(s.idle) > 0 {
		c := s.idle[len(s.idle)-1]
		if s.idle = s.idle[:len(s.idle)-1]; c.expiry.Stop() {
			return c
		}
	}
	return nil
}

func (c *connection) close() {
	_ = c.socket.SetDeadline(time.Now().Add(time.Second))
	_ = c.client.Close()
	_ = c.socket.Close()
}

// Close ends the idle connections.
func (s *SMTP) Close() {
	for c := s.takeIdle(); c != nil; c = s.takeIdle() {
		c.close()
	}
}

// refusedAt returns the server's refusal, if it came at one of the steps.
func refusedAt(err error, steps ...gomail.SendErrReason) *gomail.SendError {
	if refusal, ok := errors.AsType[*gomail.SendError](err); ok && refusal.ErrorCode() != 0 && slices.Contains(steps, refusal.Reason) {
		return refusal
	}
	return nil
}

var smtpReply = regexp.MustCompile(`: [45]\d\d `)

// quotedToken finds what a spam filter's reply might quote from a link. Admins see the reply.
var quotedToken = regexp.MustCompile(`token(=|%3[dD])\S+|[\w.-]*eyJ[\w.-]+`)

func classify(err error, m Message) error {
	if err == nil {
		return nil
	}
	reason, _, _ := strings.Cut(err.Error(), ", affected ")
	if reply := smtpReply.FindStringIndex(reason); reply != nil {
		reason = "the mail server answered" + reason[reply[0]+1:]
	}
	reason = quotedToken.ReplaceAllString(text.Line(reason), "[removed]")
	for _, secret := range m.secrets {
		reason = strings.ReplaceAll(reason, secret, "[removed]")
	}
	failure := errors.New(text.Clip(reason, 300))
	refusal := refusedAt(err, gomail.ErrSMTPMailFrom, gomail.ErrSMTPRcptTo, gomail.ErrSMTPData, gomail.ErrSMTPDataClose)
	if refusal == nil || refusal.ErrorCode() < 500 || passes(refusal, reason) {
		return failure
	}
	return outbox.Permanent{Err: failure}
}

// passes reports whether a 5xx says nothing against this mail: a login is missing, a sending quota is
// used up, or it is the 552 for too many recipients that RFC 5321 tells clients to take as temporary.
func passes(refusal *gomail.SendError, reason string) bool {
	code := refusal.ErrorCode()
	return code == 530 || strings.Contains(reason, "5.4.5 ") || (code == 552 && refusal.Reason == gomail.ErrSMTPRcptTo)
}
