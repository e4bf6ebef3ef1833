package invite

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/api"
	"github.com/caddy-invite/caddy-invite/internal/backup"
	"github.com/caddy-invite/caddy-invite/internal/store"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// kept is what people held when a fixture was made.
type kept struct {
	At                                               time.Time
	Cookie, AppPassword, Key, Invitation, Link, Seed string
	Recovery                                         []string
	Passkey                                          *authenticator
	Issuer                                           string
}

// A century, so that no store drops the fixture's sign-ins by the real clock.
const lasting = "session_idle 36500d\nsession_lifetime 36500d\nroles editor\npasskeys"

var fixtureSetup = setup{global: lasting, directive: "app_passwords"}

func fixtureDirectory(format int) string { return fmt.Sprintf("testdata/format-%d/", format) }

// makeFixture stores one of everything. Mail is down, so that some of it is still queued.
func makeFixture(t *testing.T, dir string) {
	idp := kit.StartOIDC(t)
	s := withAcme(newSite(t, kit.StartRedis(t), setup{global: idp.Block("corp") + fixtureSetup.global, directive: fixtureSetup.directive}))
	s.API("PATCH /orgs/acme", `{"allow_domains":["acme.test"],"auto_join_domains":["acme.test"],"seats":20}`).Want(200)
	ada := s.Register(s.Invite("acme", "ada@acme.test", `"role":"owner","username":"admin"`).AcceptURL, "Ada")
	k := kept{Issuer: idp.Issuer()}
	idp.Next("ada@acme.test")
	ada.Open("/invite/sso/corp").InApp()
	_, k.Recovery, k.Seed = s.enrol(ada)
	k.Passkey = s.addPasskey(ada)
	k.AppPassword, k.Cookie, k.Key, k.Link = ada.NewAppPassword(), ada.Cookies(), s.key("acme").Key, kit.Path(s.link("acme", `{"approval":true}`).URL)
	s.Register(s.Invite("acme", "guest@acme.test", `"role":"editor","until":"`+s.in(day)+`"`).AcceptURL, "Guest")
	s.Join("acme", "gone@acme.test", "member")
	s.Remove("acme", "gone@acme.test")
	s.API("PATCH /orgs/acme", `{"auto_join_approval":true}`).Want(200)
	asker := s.Browser()
	s.byCode(asker, asker.Open(k.Link), "asker@acme.test").Want(200, "on its way")
	s.drain()
	s.Mail.Stop()
	k.Invitation, k.At = kit.Path(s.Invite("acme", "bob@acme.test", `"role":"admin"`).AcceptURL), s.rt().db.Now().UTC()
	held, err := json.MarshalIndent(k, "", "\t")
	saved := s.API("GET /backup", "").Want(200).Body
	kit.Must(t, errors.Join(err, os.MkdirAll(dir, 0o700), os.WriteFile(dir+"held.json", held, 0o600), os.WriteFile(dir+"backup.gz", []byte(saved), 0o600)))

	kit.Must(t, s.redis.Client.Save(t.Context()).Err())
	kit.Must(t, os.WriteFile(dir+"dump.rdb", []byte(readFile(t, s.redis.Client.ConfigGet(t.Context(), "dir").Val()["dir"]+"/dump.rdb")), 0o600))
	backend, err := store.OpenEmbedded(dir + "store.db")
	kit.Must(t, err)
	restoreInto(t, backend, saved)
}

func restoreInto(t *testing.T, backend store.Backend, saved string) {
	db := store.New(backend, time.Now)
	kit.Must(t, errors.Join(backup.Restore(t.Context(), db, strings.NewReader(saved)), db.Close()))
}

func TestEveryReleasedFormatOpensWhole(t *testing.T) {
	t.Parallel()
	if _, err := os.Stat(fixtureDirectory(store.Format)); *update && err != nil {
		makeFixture(t, fixtureDirectory(store.Format))
	}
	for format := 1; format <= store.Format; format++ {
		dir := fixtureDirectory(format)
		var k kept
		kit.Must(t, json.Unmarshal([]byte(readFile(t, dir+"held.json")), &k))
		for name, fill := range map[string]func(t *testing.T, dataDir string) *kit.Redis{
			"a backup into the embedded store": func(t *testing.T, dataDir string) *kit.Redis {
				backend, err := store.OpenEmbedded(dataDir + "/store.db")
				kit.Must(t, err)
				restoreInto(t, backend, readFile(t, dir+"backup.gz"))
				return nil
			},
			"a backup into Redis": func(t *testing.T, _ string) *kit.Redis {
				redis := kit.StartRedis(t)
				restoreInto(t, dialRedis(t, RedisConfig{URL: redis.URL()}), readFile(t, dir+"backup.gz"))
				return redis
			},
			"the embedded store's file": func(t *testing.T, dataDir string) *kit.Redis {
				kit.Must(t, os.WriteFile(dataDir+"/store.db", []byte(readFile(t, dir+"store.db")), 0o600))
				return nil
			},
			"Redis's file": func(t *testing.T, dataDir string) *kit.Redis {
				kit.Must(t, os.WriteFile(dataDir+"/dump.rdb", []byte(readFile(t, dir+"dump.rdb")), 0o600))
				return kit.StartRedis(t, fmt.Sprintf("dir %q", dataDir))
			},
		} {
			t.Run(fmt.Sprint(format, " ", name), func(t *testing.T) {
				s := &site{dataDir: t.TempDir()}
				s.redis = fill(t, s.dataDir)
				s.skew.Store(int64(time.Until(k.At.Add(time.Minute))))
				checkFixture(t, s.start(t, fixtureSetup), k)
			})
		}
	}
}

func checkFixture(t *testing.T, s *site, k kept) {
	s.As(k.Key).Call("GET /orgs/acme", "").Want(200, `"seats":20`, `"auto_join_approval":true`, `"allow_domains":["acme.test"]`)
	for header, value := range map[string]string{"Cookie": k.Cookie, "Authorization": "Bearer " + k.AppPassword} {
		seen := s.Browser().Fetch("/", header, value).InApp().Header
		kit.Equal(t, header, seen.Get("Remote-User")+" "+seen.Get("Remote-Groups"), "admin acme,acme:owner")
	}
	code, err := totp.GenerateCode(k.Seed, s.rt().db.Now())
	kit.Must(t, err)
	for _, second := range []string{code, k.Recovery[0]} {
		b := s.Browser()
		s.SignIn(b, "ada@acme.test", kit.Password).At("/invite/verify")
		b.Post("/invite/verify", "code", second).InApp()
	}
	k.Passkey.signIn(s).InApp()
	linked, err := s.rt().accounts.FindByLogin(t.Context(), account.NewLogin("corp", k.Issuer, "subject of ada@acme.test"))
	kit.Equal(t, "the SSO login is known", err == nil && linked != nil && linked.Email == "ada@acme.test", true)
	s.advance(time.Minute)
	kit.Equal(t, "the queued mail", kit.Path(s.Mail.Next("bob@acme.test", "Acme").Link()), k.Invitation)
	kit.Equal(t, "the invitation", s.Register(k.Invitation, "Bob").Who(), "bob@acme.test acme admin")
	s.API("POST /orgs/acme/requests/"+kit.All[api.Request](s.Site, "/orgs/acme/requests")[0].ID+"/approve", "").Want(200, "asker@acme.test")
	gone := s.Browser()
	s.byCode(gone, gone.Open(k.Link), "gone@acme.test").Want(403, "a member of Acme before")
	kit.Equal(t, "events", len(s.events("acme", "member.added")), 5)
	kit.Equal(t, "the guest", s.Member("acme", "guest@acme.test").Role, "editor")
	s.advance(day)
	kit.Eventually(t, "the guest's timer runs", func() bool { return len(s.events("acme", "member.removed")) == 2 })
}

func TestABackupFromALaterVersionIsRefused(t *testing.T) {
	var file bytes.Buffer
	zipped := gzip.NewWriter(&file)
	_, _ = fmt.Fprintf(zipped, `{"backup":"caddy-invite","version":1,"format":%d}{"end":0}`, store.Format+1)
	kit.Must(t, zipped.Close())
	kit.Contains(t, fmt.Sprint(second(backup.Verify(&file))), "newer caddy-invite")
}
