package invite

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/protocol/webauthncbor"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// authenticator is a passkey in software, which unlike Chromium's can be kept and can misbehave.
type authenticator struct {
	Key     ed25519.PrivateKey
	User    string // the handle, in base64url
	Counter uint32 // stays at zero in a synced passkey

	origin     string // if not the site's
	unverified bool
}

type passkeyOptions struct {
	PublicKey struct {
		Challenge string
		User      struct{ ID string }
	}
}

var base64URL = base64.RawURLEncoding.EncodeToString

func (a *authenticator) id() []byte { return a.Key.Public().(ed25519.PublicKey)[:16] }

func (a *authenticator) begin(s *site, kind protocol.CeremonyType, challenge string, flags protocol.AuthenticatorFlags) (client, data []byte) {
	origin := s.URL
	if a.origin != "" {
		origin = a.origin
	}
	if flags |= protocol.FlagUserPresent; !a.unverified {
		flags |= protocol.FlagUserVerified
	}
	if a.Counter > 0 {
		a.Counter++
	}
	party := sha256.Sum256([]byte(s.rt().host))
	return fmt.Appendf(nil, `{"type":%q,"challenge":%q,"origin":%q}`, kind, challenge, origin), binary.BigEndian.AppendUint32(append(party[:], byte(flags)), a.Counter)
}

func (a *authenticator) answer(client []byte, fields string) string {
	return fmt.Sprintf(`{"type":"public-key","id":%q,"rawId":%[1]q,"response":{"clientDataJSON":%q,%s}}`, base64URL(a.id()), base64URL(client), fields)
}

func (s *site) addPasskey(b *kit.Browser) *authenticator {
	options := kit.JSON[passkeyOptions](b.Post("/invite/account/passkeys/challenge").Want(200)).PublicKey
	public, key, err := ed25519.GenerateKey(nil)
	kit.Must(s.T, err)
	a := &authenticator{Key: key, User: options.User.ID}
	client, data := a.begin(s, protocol.CreateCeremony, options.Challenge, protocol.FlagAttestedCredentialData)
	cose, err := webauthncbor.Marshal(map[int]any{1: 1, 3: -8, -1: 6, -2: []byte(public)}) // an Ed25519 key, as RFC 9053 writes it
	kit.Must(s.T, err)
	data = slices.Concat(data, make([]byte, 16), []byte{0, byte(len(a.id()))}, a.id(), cose)
	attestation, err := webauthncbor.Marshal(map[string]any{"fmt": "none", "attStmt": map[string]any{}, "authData": data})
	kit.Must(s.T, err)
	b.Post("/invite/account/passkeys", "credential", a.answer(client, fmt.Sprintf(`"attestationObject":%q`, base64URL(attestation)))).Want(200)
	return a
}

// assert answers a new challenge of the browser's.
func (a *authenticator) assert(s *site, b *kit.Browser) string {
	client, data := a.begin(s, protocol.AssertCeremony, kit.JSON[passkeyOptions](b.Post("/invite/passkey/challenge").Want(200)).PublicKey.Challenge, 0)
	sum := sha256.Sum256(client)
	signature := ed25519.Sign(a.Key, slices.Concat(data, sum[:]))
	return a.answer(client, fmt.Sprintf(`"authenticatorData":%q,"signature":%q,"userHandle":%q`, base64URL(data), base64URL(signature), a.User))
}

func (a *authenticator) signIn(s *site) *kit.Response {
	b := s.Browser()
	return b.Post("/invite/passkey", "credential", a.assert(s, b))
}

func TestAPasskeyOpensOnlyItsAccountOnThisSiteAndOnce(t *testing.T) {
	eachStore(t, setup{global: "passkeys"}, func(t *testing.T, s *site) {
		ada, bob := s.addPasskey(s.Join("acme", "ada@acme.test", "member")), s.addPasskey(s.Join("acme", "bob@acme.test", "member"))
		ada.Counter = 1
		kit.Equal(t, "who", ada.signIn(s).InApp().Header.Get("Remote-User"), "ada@acme.test")
		for name, fault := range map[string]func(*authenticator){
			"another's handle":     func(a *authenticator) { a.User = bob.User },
			"another origin":       func(a *authenticator) { a.origin = strings.Replace(s.URL, "app.", "other.", 1) },
			"no user verification": func(a *authenticator) { a.unverified = true },
			"a clone's counter":    func(a *authenticator) { a.Counter = 1 },
		} {
			faulty := *ada
			fault(&faulty)
			kit.Equal(t, name, faulty.signIn(s).Status, 401)
		}

		// Synced passkeys count nothing, so only the spent challenge stops a replay.
		b := s.Browser()
		answer := bob.assert(s, b)
		cookies := b.Cookies()
		b.Post("/invite/passkey", "credential", answer).InApp()
		replay := s.Browser()
		replay.Header.Set("Cookie", cookies)
		replay.Post("/invite/passkey", "credential", answer).Want(401, "did not work")
	})
}
