package account

import (
	"bytes"
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/webauthn"

	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

const (
	// PasskeyTime is how long a browser has to answer a challenge.
	PasskeyTime = 5 * time.Minute

	spentRecord = "challenge:"
	maxPasskeys = 20
)

var errBadPasskey = fault.New(fault.Unauthorized, "That passkey did not work. Try again, or use another way.").On("credential")

// Passkey is a WebAuthn credential.
type Passkey struct {
	ID         string              `json:"id"`
	Label      string              `json:"label"`
	Credential webauthn.Credential `json:"credential"`
	CreatedAt  time.Time           `json:"created_at"`
}

// Party is the site as a WebAuthn relying party.
type Party struct{ ID, Name, Origin string }

// Ceremony is a challenge that a browser is answering. The browser keeps it, sealed.
type Ceremony = webauthn.SessionData

// Check refuses a party whose ID cannot have passkeys, such as an IP address.
func (p Party) Check() error { return protocol.ValidateRPID(p.ID) }

// open requires user verification, which is what makes a passkey count as two factors.
func (p Party) open() (*webauthn.WebAuthn, error) {
	return webauthn.New(&webauthn.Config{
		RPID: p.ID, RPDisplayName: p.Name, RPOrigins: []string{p.Origin},
		AuthenticatorSelection: protocol.AuthenticatorSelection{
			ResidentKey: protocol.ResidentKeyRequirementRequired, RequireResidentKey: new(true), UserVerification: protocol.VerificationRequired,
		},
	})
}

type passkeyUser struct{ *Account }

func (u passkeyUser) WebAuthnID() []byte          { return []byte(u.ID) }
func (u passkeyUser) WebAuthnName() string        { return u.Email }
func (u passkeyUser) WebAuthnDisplayName() string { return u.Name }

func (u passkeyUser) WebAuthnCredentials() (credentials []webauthn.Credential) {
	for _, p := range u.Passkeys {
		credentials = append(credentials, p.Credential)
	}
	return credentials
}

// BeginPasskey returns the options for making a passkey.
func (s *Service) BeginPasskey(v *Visitor, party Party) (*protocol.CredentialCreation, *Ceremony, error) {
	rp, err := party.open()
	if err = cmp.Or(err, s.CheckCredentialChange(v)); err != nil {
		return nil, nil, err
	}
	user := passkeyUser{v.Account}
	return rp.BeginRegistration(user, webauthn.WithExclusions(webauthn.Credentials(user.WebAuthnCredentials()).CredentialDescriptors()))
}

// AddPasskey checks the browser's answer to BeginPasskey.
func (s *Service) AddPasskey(ctx context.Context, v *Visitor, party Party, ceremony Ceremony, label, answer string) (Enrolment, error) {
	rp, err := party.open()
	if err != nil {
		return Enrolment{}, err
	}
	parsed, err := protocol.ParseCredentialCreationResponseBytes([]byte(answer))
	var credential *webauthn.Credential
	if err == nil {
		credential, err = rp.CreateCredential(passkeyUser{v.Account}, ceremony, parsed)
	}
	if err != nil {
		return Enrolment{}, errBadPasskey
	}
	credential.Attestation = webauthn.CredentialAttestation{} // unused, large, and read with every account
	return s.addFactor(ctx, v, "passkey.added", func(tx *store.Tx, a *Account) error {
		if len(a.Passkeys) >= maxPasskeys {
			return fault.New(fault.InvalidRequest, "You can have %d passkeys. Remove one first.", maxPasskeys)
		}
		a.Passkeys = append(a.Passkeys, Passkey{ID: token.ID(tx.Now()), Label: label, Credential: *credential, CreatedAt: tx.Now()})
		return spend(tx, ceremony)
	})
}

// spend keeps a challenge from being answered twice, which the sealed cookie alone would allow.
func spend(tx *store.Tx, ceremony Ceremony) error {
	if tx.Has(spentRecord + ceremony.Challenge) {
		return errBadPasskey
	}
	store.PutFor(tx, spentRecord+ceremony.Challenge, true, 2*PasskeyTime)
	return nil
}

// RemovePasskey removes one.
func (s *Service) RemovePasskey(ctx context.Context, v *Visitor, id string) error {
	return s.removeFactor(ctx, v, "passkey.removed", func(a *Account) {
		a.Passkeys = slices.DeleteFunc(a.Passkeys, func(p Passkey) bool { return p.ID == id })
	})
}

// BeginPasskeySignIn returns the options for signing in. They name no account, and so reveal none.
func BeginPasskeySignIn(party Party) (*protocol.CredentialAssertion, *Ceremony, error) {
	rp, err := party.open()
	if err != nil {
		return nil, nil, err
	}
	return rp.BeginDiscoverableLogin(webauthn.WithUserVerification(protocol.VerificationRequired))
}

// CheckPasskey returns the account that the browser's answer to BeginPasskeySignIn opens.
func (s *Service) CheckPasskey(ctx context.Context, c Client, party Party, ceremony Ceremony, answer string) (*Account, error) {
	if err := s.checkClient(ctx, c); err != nil {
		return nil, err
	}
	a, err := s.checkPasskey(ctx, party, ceremony, answer)
	if fault.As(err) != nil {
		return nil, s.failed(ctx, c, errBadPasskey)
	}
	return a, err
}

func (s *Service) checkPasskey(ctx context.Context, party Party, ceremony Ceremony, answer string) (*Account, error) {
	rp, err := party.open()
	if err != nil {
		return nil, err
	}
	parsed, err := protocol.ParseCredentialRequestResponseBytes([]byte(answer))
	if err != nil {
		return nil, errBadPasskey
	}
	claimed, err := s.byID(ctx, string(parsed.Response.UserHandle)) // never by address, whose timing would tell
	if err != nil {
		return nil, err
	}
	return s.change(ctx, claimed, func(tx *store.Tx, a *Account) error {
		used, err := rp.ValidateDiscoverableLogin(func(_, _ []byte) (webauthn.User, error) { return passkeyUser{a}, nil }, ceremony, parsed)
		if err != nil || used.Authenticator.CloneWarning {
			return errBadPasskey
		}
		for i := range a.Passkeys {
			if bytes.Equal(a.Passkeys[i].Credential.ID, used.ID) {
				a.Passkeys[i].Credential = *used
			}
		}
		tx.EvenWhenFull()
		store.Put(tx, accountRecord, a)
		return spend(tx, ceremony)
	})
}
