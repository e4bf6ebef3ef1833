package invite

import (
	"encoding/csv"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	standard "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/caddy-invite/caddy-invite/internal/api"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestBadRequestsNameTheirCause(t *testing.T) {
	s := embedded(t, setup{})
	const invites = "POST /orgs/acme/invites"
	for _, c := range []struct {
		call, body string
		status     int
		code, says string
	}{
		{invites, `{`, 400, "invalid_request", "JSON object"},
		{invites, `{"email":"a@b.test"} x`, 400, "invalid_request", "JSON object"},
		{invites, `{"emial":"a@b.test"}`, 400, "invalid_request", "emial"},
		{invites, `{"email":5}`, 400, "invalid_request", "email must be a string"},
		{invites, `{}`, 422, "invalid_email", "Enter an e-mail address"},
		{invites, `{"email":"a@b.test","role":"boss"}`, 422, "invalid_role", "owner, admin, member"},
		{invites, `{"email":"a@b.test","expires_in":0}`, 400, "invalid_request", "90 days"},
		{invites, `{"email":"a@b.test","expires_in":7776001}`, 400, "invalid_request", "90 days"},
		{invites, `{"email":"a@b.test","expires_in":99999999999999}`, 400, "invalid_request", "expires_in"},
		{"POST /orgs", `{"id":"acme"}`, 409, "org_exists", "acme"},
		{"POST /orgs", `{"id":"A,b"}`, 400, "invalid_request", "lower-case"},
		{"PATCH /orgs/acme", `{"seats":"many"}`, 400, "invalid_request", "whole number"},
		{"PATCH /orgs/acme", `{"url":"javascript:alert(1)"}`, 400, "invalid_request", "https://"},
		{"GET /orgs/acme/invites?limit=501", ``, 400, "invalid_request", "500"},
		{"GET /orgs/acme/invites?status=open", ``, 400, "invalid_request", "pending"},
		{"GET /orgs/acme/invites?cursor=!", ``, 400, "invalid_request", "next_cursor"},
		{"POST /orgs/acme/imports?dryrun=true", `a@b.test`, 400, "invalid_request", "dry_run"},
		{"POST /orgs/acme/imports?dry_run=yes", `a@b.test`, 400, "invalid_request", "true or false"},
		{"PUT /orgs/acme", ``, 405, "method_not_allowed", "PATCH"},
		{"GET /nothing", ``, 404, "not_found", "no such path"},
	} {
		s.API(c.call, c.body).Refused(c.status, c.code).Want(c.status, c.says)
	}
	kit.Equal(t, "invitations", len(kit.All[api.Invite](s.Site, "/orgs/acme/invites")), 0)
}

func TestListsPageWithoutGapsOrRepeats(t *testing.T) {
	eachStore(t, setup{}, func(t *testing.T, s *site) {
		s.API("POST /orgs/acme/imports?send_email=false", addresses(1200)).Want(200)
		kit.Equal(t, "a default page", len(kit.JSON[api.List[api.Invite]](s.API("GET /orgs/acme/invites", "")).Data), 50)
		for i, inv := range kit.All[api.Invite](s.Site, "/orgs/acme/invites") {
			kit.Equal(t, "newest first", inv.Email, fmt.Sprintf("p%d@acme.test", 1199-i))
		}
		first := kit.JSON[api.List[api.Invite]](s.API("GET /orgs/acme/invites?q=00@ACME&limit=6", ""))
		rest := kit.JSON[api.List[api.Invite]](s.API("GET /orgs/acme/invites?q=00@ACME&limit=5&cursor="+*first.NextCursor, ""))
		kit.Equal(t, "a search", fmt.Sprint(len(first.Data), len(rest.Data), rest.NextCursor, " ", rest.Data[4].Email), "6 5 <nil> p100@acme.test")
	})
}

func TestAKeyHasAnAdminsRightsUntilRevoked(t *testing.T) {
	eachStore(t, setup{}, func(t *testing.T, s *site) {
		key := s.key("acme")
		script := s.As(key.Key)
		kit.Lacks(t, s.API("GET /orgs/acme/keys", "").Want(200, key.ID).Body+s.contents(), strings.Split(key.Key, ".")[2])
		kit.Lacks(t, script.Call("POST /orgs/acme/invites", `{"email":"bob@acme.test"}`).Want(201, "key:"+key.ID).Body, "accept_url")
		for _, body := range []string{`{"url":"https://other.test"}`, `{"seats":9}`, `{"auto_join_domains":["acme.test"]}`} {
			script.Call("PATCH /orgs/acme", body).Refused(403, "forbidden")
		}
		script.Call("POST /orgs/acme/invites", `{"email":"x@acme.test","username":"admin"}`).Refused(403, "forbidden")
		s.API("DELETE /orgs/acme/keys/"+key.ID, "").Want(204)
		script.Call("GET /orgs/acme", "").Refused(401, "unauthorized")
		s.Browser().Open(s.Mail.Next("bob@acme.test", "Acme").Link()).Want(403)
	})
}

func TestAnIdempotencyKeyMakesARepeatHarmless(t *testing.T) {
	eachStore(t, setup{}, func(t *testing.T, s *site) {
		const call, body, header = "POST /orgs/acme/invites", `{"email":"bob@acme.test"}`, "Idempotency-Key"
		answers := make([]string, 10)
		kit.Together(len(answers), func(i int) { answers[i] = s.API(call, body, header, "one").Want(201, "accept_url").Body })
		kit.Equal(t, "different answers", len(slices.Compact(answers)), 1)
		kit.Lacks(t, s.contents(), "eyJhbGci")
		s.API(call, `{"email":"eve@acme.test"}`, header, "one").Refused(422, "idempotency_key_reused")
		s.As(s.key("acme").Key).Call(call, body, header, "one").Refused(409, "invite_already_pending")
		s.API(call, `{"email":"bad"}`, header, "two").Want(422)
		s.API(call, `{"email":"good@acme.test"}`, header, "two").Want(201)
		s.advance(day)
		s.API(call, body, header, "one").Want(409)
	})
}

func TestAnIdempotencyKeyStaysTakenAfterACallOfUnknownOutcome(t *testing.T) {
	s := onRedis(t, setup{})
	const call, header = "POST /orgs/acme/links", "Idempotency-Key"
	record := s.redis.Client.Keys(t.Context(), "*o:acme/org").Val()[0]
	whole := s.redis.Client.Get(t.Context(), record).Val()
	kit.Must(t, s.redis.Client.Set(t.Context(), record, "damaged", 0).Err())
	s.API(call, "{}", header, "one").Want(503)
	kit.Must(t, s.redis.Client.Set(t.Context(), record, whole, 0).Err())
	s.API(call, "{}", header, "one").Refused(409, "request_in_progress")
	s.advance(time.Minute)
	s.API(call, "{}", header, "one").Want(201)
}

func TestExportsHoldNoFormula(t *testing.T) {
	s := embedded(t, setup{})
	for i, name := range []string{`=HYPERLINK("x")`, "+1", "-1", "@SUM(A1)", "a;=1+1", "Zoë, \"Z\""} {
		s.Register(s.Invite("acme", fmt.Sprintf("=p%d@acme.test", i)).AcceptURL, name)
	}
	for _, list := range []string{"members", "events"} {
		file := s.API("GET /orgs/acme/"+list+".csv", "").Want(200, "'=p5@acme.test").Body
		rows, err := csv.NewReader(strings.NewReader(strings.TrimPrefix(file, "\uFEFF"))).ReadAll()
		kit.Must(t, err)
		for _, cell := range slices.Concat(rows...) {
			kit.Equal(t, "a formula in "+cell, regexp.MustCompile(`(^|;)[=+\-@]`).MatchString(cell), false)
		}
	}
	s.Org("beta")
	again := kit.JSON[api.Imported](s.API("POST /orgs/beta/imports", s.API("GET /orgs/acme/members.csv", "").Body)).Rows
	kit.Equal(t, "imported again", again[1].Email+again[1].Name+again[5].Name, "=p1@acme.test+1Zoë, \"Z\"")
}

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
	s := withAcme(newSite(t, nil, setup{global: fmt.Sprintf("webhook %s/hunter2 {\nsecret %s %s\nevents member.*\n}", receiver.URL, kit.Secret, secret)}))
	s.Join("acme", "ada@acme.test", "admin")
	s.drain()
	lines, event := strings.Split(strings.TrimSpace(got.String()), "\n"), s.events("acme", "member.added")[0]
	kit.Equal(t, "deliveries", len(lines), 2)
	kit.Equal(t, "the retry", lines[1], lines[0])
	kit.Contains(t, lines[0], event.ID+` {"id":"`+event.ID, `"type":"member.added"`, `"org":"acme"`, `"timestamp":`, `"email":"ada@acme.test"`, event.Data.MemberID)
	kit.Lacks(t, got.String()+s.log.String(), "eyJ", "hunter2")
}

func TestOneReminderGoesOutBeforeExpiry(t *testing.T) {
	eachStore(t, setup{}, func(t *testing.T, s *site) {
		waiting := s.Invite("acme", "waiting@acme.test")
		s.Register(s.Invite("acme", "joined@acme.test").AcceptURL, "Joined")
		s.Invite("acme", "brief@acme.test", `"expires_in":86400`)
		s.Invite("acme", "quiet@acme.test", `"send_email":false`)
		s.advance(5*day + time.Minute)
		kit.Equal(t, "the link", s.Mail.Next(waiting.Email, "Reminder").Link(), waiting.AcceptURL)
		s.advance(day)
		s.load(setup{global: "reminder off"})
		s.Invite("acme", "later@acme.test")
		s.advance(6 * day)
		s.drain()
		kit.Equal(t, "mails", s.Mail.Count(), 5)
	})
}

func TestBrandingReachesPagesAndMail(t *testing.T) {
	dir := t.TempDir()
	for name, content := range map[string]string{
		"logo.png":            "\x89PNG\r\n\x1a\n",
		"pages/invalid.html":  `{{define "title"}}Oops{{end}}{{define "content"}}Ask {{.Brand.Name}}{{end}}`,
		"mail/invitation.txt": "Come to {{.Org}}\n{{.Link}}",
	} {
		kit.Must(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700))
		kit.Must(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	s := embedded(t, setup{global: fmt.Sprintf("brand {\nname Widgets\nlogo %s/logo.png\ncolor \"#fd0\"\ntemplates %[1]s\n}", dir)})
	s.Browser().Open("/invite/invalid").Want(200, "Oops · Widgets", "Ask Widgets", "/invite/assets/logo")
	s.Browser().Fetch("/invite/assets/style.css").Want(200, "--brand:#ffdd00;--on-brand:#000000")
	kit.Equal(t, "logo", s.Browser().Fetch("/invite/assets/logo").Header.Get("Content-Type"), "image/png")
	s.Invite("acme", "bob@acme.test")
	kit.Contains(t, s.Mail.Next("bob@acme.test", "Come to Acme").HTML, "#ffdd00", s.URL+"/invite/assets/logo")

	for name, want := range map[string]string{"pages/logon.html": "replaces nothing", "mail/code.txt": "Nonsense"} {
		file := filepath.Join(dir, name)
		kit.Must(t, os.WriteFile(file, []byte("{{.Nonsense}}"), 0o600))
		_, err := s.app.compile(false)
		kit.Contains(t, fmt.Sprint(err), want)
		kit.Must(t, os.Remove(file))
	}
}
