package webhook_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	standard "github.com/standard-webhooks/standard-webhooks/libraries/go"

	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
	"github.com/caddy-invite/caddy-invite/internal/webhook"
)

func TestWebhooksAreSignedFilteredAndRetried(t *testing.T) {
	t.Parallel()
	const secret = "whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw"
	verifier, err := standard.NewWebhook(secret)
	kit.Must(t, err)
	var got kit.Output
	var calls atomic.Int32
	receiver := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		if err := verifier.Verify(body, r.Header); err != nil {
			t.Error(err)
		}
		if _, _ = fmt.Fprintf(&got, "%s %s\n", r.Header.Get("Webhook-Id"), body); calls.Add(1) == 1 {
			http.Redirect(w, r, "/elsewhere", http.StatusFound)
		}
	}))
	defer receiver.Close()
	endpoint, err := webhook.NewEndpoint(receiver.URL+"/hunter2", []string{kit.Secret, secret}, []string{"member.*", "group.deleted"})
	kit.Must(t, err)
	s := st.New(t, nil, func(c *st.Config) { c.Webhooks = []*webhook.Endpoint{endpoint} }).WithAcme()
	s.Groups("acme", "eng")
	s.Register(s.Invite("acme", "ada@acme.test", `"groups":["eng"]`).AcceptURL, "Ada")
	s.Drain()
	lines, event := strings.Split(strings.TrimSpace(got.String()), "\n"), s.Events("acme", "member.added")[0]
	kit.Equal(t, "deliveries", len(lines), 2)
	kit.Equal(t, "the retry", lines[1], lines[0])
	kit.Contains(t, lines[0], event.ID+` {"id":"`+event.ID, `"type":"member.added"`, `"org":"acme"`, `"timestamp":`, `"email":"ada@acme.test"`, event.Data.MemberID, `"groups":["eng"]`)
	s.API("DELETE /orgs/acme/groups/eng", "").Want(204)
	s.Drain()
	kit.Contains(t, got.String(), `"type":"group.deleted"`, `"item_id":"eng"`)
	kit.Lacks(t, got.String()+s.Log.String(), "eyJ", "hunter2")
}
