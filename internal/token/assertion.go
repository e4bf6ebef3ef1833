package token

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"time"

	"github.com/lestrrat-go/jwx/v2/jwa"
	"github.com/lestrrat-go/jwx/v2/jwk"
	"github.com/lestrrat-go/jwx/v2/jwt"
)

// Assertion tells an app who is calling, in a form that it can verify.
type Assertion struct {
	Issuer, Audience, Subject    string
	User, Email, Name, Org, Role string
	Groups                       []string
	IssuedAt, ExpiresAt          time.Time
}

// deriveSigners makes one ES256 key from each secret, so that all nodes agree without storing any.
func (k *Keys) deriveSigners() (signers []jwk.Key) {
	for _, seed := range k.keys("assertion") {
		private, err := ecdsa.ParseRawPrivateKey(elliptic.P256(), seed)
		for err != nil { // one seed in four billion is not a valid scalar
			next := sha256.Sum256(seed)
			seed = next[:]
			private, err = ecdsa.ParseRawPrivateKey(elliptic.P256(), seed)
		}
		key := must(jwk.FromRaw(private))
		id := base64.RawURLEncoding.EncodeToString(must(key.Thumbprint(crypto.SHA256)))
		must(key, errors.Join(key.Set(jwk.KeyIDKey, id), key.Set(jwk.AlgorithmKey, jwa.ES256), key.Set(jwk.KeyUsageKey, "sig")))
		signers = append(signers, key)
	}
	return signers
}

// SignAssertion returns a compact ES256 JWT.
func (k *Keys) SignAssertion(a Assertion) (string, error) {
	claims, err := jwt.NewBuilder().Issuer(a.Issuer).Audience([]string{a.Audience}).Subject(a.Subject).IssuedAt(a.IssuedAt).Expiration(a.ExpiresAt).
		Claim("preferred_username", a.User).Claim(claimEmail, a.Email).Claim("name", a.Name).Claim("org", a.Org).Claim("role", a.Role).Claim("groups", a.Groups).Build()
	if err != nil {
		return "", err
	}
	signed, err := jwt.Sign(claims, jwt.WithKey(jwa.ES256, k.signers()[0]))
	return string(signed), err
}

// PublicKeys returns the JWKS that verifies assertions, with a key for every listed secret.
func (k *Keys) PublicKeys() (json.RawMessage, error) {
	set := jwk.NewSet()
	for _, signer := range k.signers() {
		if err := set.AddKey(must(signer.PublicKey())); err != nil {
			return nil, err
		}
	}
	return json.Marshal(set)
}
