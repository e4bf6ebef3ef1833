package testkit

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

// Format1Backup returns the backup in testdata/format-1, with n more members in acme: old0@acme.test
// and so on. Each has what the first release stored in an organisation for an accepted invitation.
func Format1Backup(t testing.TB, n int) []byte { return format1Backup(t, n, (*backupLines).history) }

// Format1Members is Format1Backup without those members' invitations and events.
func Format1Members(t testing.TB, n int) []byte { return format1Backup(t, n, nil) }

// Format1People is Format1Members with an account for each, whose handle is old0 and so on.
func Format1People(t testing.TB, n int) []byte { return format1Backup(t, n, (*backupLines).account) }

func format1Backup(t testing.TB, n int, more func(b *backupLines, email, account string, now time.Time)) []byte {
	file, err := os.Open(filepath.Join(Root(), "testdata", "format-1", "backup.gz"))
	Must(t, err)
	defer func() { _ = file.Close() }()
	released, err := gzip.NewReader(file)
	Must(t, err)
	var grown bytes.Buffer
	zipped, _ := gzip.NewWriterLevel(&grown, gzip.BestSpeed)
	out := &backupLines{w: bufio.NewWriter(zipped), n: -1} // the header is not counted
	all, err := io.ReadAll(released)
	Must(t, err)
	for line := range strings.Lines(string(all)) {
		if !strings.HasPrefix(line, `{"end"`) {
			out.write(strings.TrimSpace(line))
		}
	}
	now := time.Now().UTC().Truncate(time.Second)
	for i := range n {
		email, account := fmt.Sprintf("old%d@acme.test", i), token.Random(24)
		if out.member(email, account, now); more != nil {
			more(out, email, account, now)
		}
	}
	out.write(fmt.Sprintf(`{"end":%d}`, out.n))
	Must(t, out.w.Flush())
	Must(t, zipped.Close())
	return grown.Bytes()
}

type backupLines struct {
	w *bufio.Writer
	n int
}

func (b *backupLines) write(line string) {
	_, _ = b.w.WriteString(line + "\n")
	b.n++
}

func (b *backupLines) put(kind, name, value string) {
	b.write(fmt.Sprintf(`{"part":"o:acme",%q:%q,"value":%q}`, kind, name, value))
}

func (b *backupLines) member(email, account string, now time.Time) {
	at := now.Format(time.RFC3339)
	b.put("record", "member:"+email, fmt.Sprintf(`{"id":%q,"email":%q,"name":"Séan Earlier","role":"member","joined_at":%q}`, account, email, at))
	b.put("record", "member-id:"+account, `"`+email+`"`)
	b.put("index", "members", email)
}

func (b *backupLines) account(email, account string, now time.Time) {
	handle, _, _ := strings.Cut(email, "@")
	part := "p:" + address.Key(email)
	record := fmt.Sprintf(`{"id":%q,"email":%q,"name":"Séan Earlier","handle":%q,"created_at":%q}`, account, email, handle, now.Format(time.RFC3339))
	b.write(fmt.Sprintf(`{"part":%q,"record":"account","value":%q}`, part, record))
	for _, name := range []string{"name:" + handle, "account:" + account} {
		b.write(fmt.Sprintf(`{"part":"d","record":%q,"value":%q}`, name, `{"person":"`+part+`"}`))
	}
}

func (b *backupLines) history(email, account string, now time.Time) {
	invite, at := token.ID(now), now.Format(time.RFC3339)
	b.put("record", "invite:"+invite, fmt.Sprintf(`{"id":%q,"email":%q,"name":"Séan Earlier","role":"member","status":"accepted","invited_by":{"operator":true},`+
		`"delivery":"sent","created_at":%[3]q,"expires_at":%[3]q,"ended_at":%[3]q}`, invite, email, at))
	for _, index := range []string{"invites", "invites:accepted", "invites-about:" + address.Key(email)} {
		b.put("index", index, invite)
	}
	b.write(fmt.Sprintf(`{"part":"o:acme","queue":"timers","value":"invite:%s","at":%d}`, invite, now.AddDate(0, 0, 90).UnixMilli()))
	b.write(fmt.Sprintf(`{"part":"p:%s","record":"ties","value":"{\"acme\":%d}"}`, address.Key(email), now.Unix()))
	for _, e := range [][3]string{{"invite.created", "operator", "invite_id"}, {"invite.accepted", email, "invite_id"}, {"member.added", email, "member_id"}} {
		id, subject := token.ID(now), map[string]string{"invite_id": invite, "member_id": account}[e[2]]
		b.put("record", "event:"+id, fmt.Sprintf(`{"id":%q,"type":%q,"at":%q,"org":"acme","actor":%q,"data":{%q:%q,"email":%q,"role":"member"}}`, id, e[0], at, e[1], e[2], subject, email))
		for _, index := range []string{"events", "events:" + e[0], "events-about:" + address.Key(email)} {
			b.put("index", index, id)
		}
	}
}
