// Package mail renders mail as text and HTML, and hands it to SMTP or prints it.
package mail

import (
	"context"
	"embed"
	"fmt"
	html "html/template"
	"io"
	"strings"
	plain "text/template"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/brand"
	"github.com/caddy-invite/caddy-invite/internal/outbox"
	"github.com/caddy-invite/caddy-invite/internal/text"
)

//go:embed templates
var builtIn embed.FS

// Kind names a mail's templates.
type Kind string

// The kinds of mail.
const (
	Invitation  Kind = "invitation"
	Reminder    Kind = "reminder"
	Code        Kind = "code"
	Undelivered Kind = "undelivered"
	Renewal     Kind = "renewal"
	Request     Kind = "request"
	Approved    Kind = "approved"
	Adopted     Kind = "adopted"
	Guessing    Kind = "guessing"
)

// Content is what templates get. Each kind uses the fields that it needs.
type Content struct {
	Kind      Kind      `json:"kind"`
	To        string    `json:"to"`
	Name      string    `json:"name,omitempty"` // the recipient's
	Org       string    `json:"org,omitempty"`
	Person    string    `json:"person,omitempty"` // who invited, or whom the mail is about
	Role      string    `json:"role,omitempty"`
	Message   string    `json:"message,omitempty"`
	Link      string    `json:"link,omitempty"`
	Code      string    `json:"code,omitempty"`
	Reason    string    `json:"reason,omitempty"`
	Domain    string    `json:"domain,omitempty"`
	ExpiresAt time.Time `json:"expires_at,omitzero"`

	Username    string `json:"username,omitempty"`     // the recipient's, in the mail about an adoption
	OldPassword bool   `json:"old_password,omitempty"` // their password is that of the old app

	Inviter string `json:"-"` // the address of Person, in an invitation or a reminder

	// The names of what an invitation opens, and of the groups that it gives.
	Apps   []string `json:"-"`
	Groups []string `json:"-"`

	Brand   *brand.Brand `json:"-"`
	LogoURL string       `json:"-"`
}

// Message is a rendered mail.
type Message struct {
	To, Subject, Text, HTML string
	Inviter                 string // an address, or empty

	secrets []string // must not be repeated from a server's reply
}

// Transport hands over a message. An outbox.Permanent error means that it never will, and an
// outbox.Outage that it can take no message now.
type Transport interface {
	Deliver(ctx context.Context, m Message) error
	Close()
}

// Mailer renders and sends mail.
type Mailer struct {
	transport Transport
	brand     *brand.Brand
	logoURL   string
	text      map[Kind]*plain.Template
	html      map[Kind]*html.Template
}

// New parses the templates and tries each, so that a broken override is refused at load.
func New(transport Transport, b *brand.Brand, logoURL string) (*Mailer, error) {
	files, err := b.Files("mail", builtIn)
	if err != nil {
		return nil, err
	}
	m := &Mailer{transport: transport, brand: b, text: map[Kind]*plain.Template{}, html: map[Kind]*html.Template{}}
	if b.Logo != nil && b.LogoType != "image/svg+xml" { // which most mail clients do not show
		m.logoURL = logoURL
	}
	layout, err := html.New("layout.html").Parse(files["layout.html"])
	if err != nil {
		return nil, err
	}
	for name, content := range files {
		stem, ok := strings.CutSuffix(name, ".txt")
		if !ok {
			continue
		}
		kind := Kind(stem)
		if m.text[kind], err = plain.New(name).Parse(content); err != nil {
			return nil, err
		}
		if m.html[kind], err = html.Must(layout.Clone()).New(stem + ".html").Parse(files[stem+".html"]); err != nil {
			return nil, err
		}
		if _, err := m.render(Content{Kind: kind}); err != nil {
			return nil, err
		}
	}
	return m, nil
}

// render takes the first line of the text template as the subject.
func (m *Mailer) render(l Content) (Message, error) {
	l.Brand, l.LogoURL = m.brand, m.logoURL
	var body, page strings.Builder
	if err := m.text[l.Kind].Execute(&body, l); err != nil {
		return Message{}, err
	}
	if err := m.html[l.Kind].ExecuteTemplate(&page, "layout.html", l); err != nil {
		return Message{}, err
	}
	subject, rest, _ := strings.Cut(body.String(), "\n")
	message := Message{To: l.To, Subject: text.Line(subject), Text: strings.TrimSpace(rest) + "\n", HTML: page.String(), Inviter: l.Inviter}
	if _, signed, ok := strings.Cut(l.Link, "token="); ok {
		message.secrets = strings.Split(signed, ".")
	} else if l.Code != "" {
		message.secrets = []string{l.Code}
	}
	return message, nil
}

// Send delivers a mail now. Call it from the outbox, never from a request.
func (m *Mailer) Send(ctx context.Context, l Content) error {
	message, err := m.render(l)
	if err != nil {
		return outbox.Permanent{Err: err}
	}
	return m.transport.Deliver(ctx, message)
}

// Console is the Transport that prints mail instead of sending it.
type Console struct{ Out io.Writer }

// Deliver prints the message in one write, so that concurrent ones do not mix.
func (c Console) Deliver(_ context.Context, m Message) error {
	rule := strings.Repeat("─", 72)
	_, err := fmt.Fprintf(c.Out, "\n%s\nTo: %s\nSubject: %s\n\n%s%s\n", rule, m.To, m.Subject, m.Text, rule)
	return err
}

// Close does nothing.
func (Console) Close() {}
