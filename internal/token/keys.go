// Package token holds everything made from the secret: invitation tokens, assertions, keyed hashes
// and sealed values. It is the only importer of jwx.
package token

import (
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"sync"

	"github.com/lestrrat-go/jwx/v2/jwk"
	"golang.org/x/crypto/chacha20poly1305"
)

const minSecret = 32

// Purpose selects a key. A value made for one purpose is worthless for any other.
type Purpose string

const fingerprint Purpose = "fingerprint"

// Keys is the configured secrets. The first signs and seals; all of them verify and open.
type Keys struct {
	secrets [][]byte
	mu      sync.RWMutex
	derived map[Purpose][][]byte
	signers func() []jwk.Key
}

// NewSecret returns a fresh secret in the form that the configuration takes.
func NewSecret() string { return hex.EncodeToString(randomBytes(minSecret)) }

// NewKeys reads hex secrets. Its errors never quote one.
func NewKeys(secrets ...string) (*Keys, error) {
	if len(secrets) == 0 {
		return nil, errors.New("no secret is set")
	}
	k := &Keys{derived: map[Purpose][][]byte{}}
	k.signers = sync.OnceValue(k.deriveSigners)
	for i, s := range secrets {
		secret, err := hex.DecodeString(strings.TrimSpace(s))
		if err != nil || len(secret) < minSecret {
			return nil, fmt.Errorf("secret %d must be hex for %d bytes or more; `caddy invite secret` prints one", i+1, minSecret)
		}
		k.secrets = append(k.secrets, secret)
	}
	return k, nil
}

func (k *Keys) keys(purpose Purpose) [][]byte {
	k.mu.RLock()
	keys := k.derived[purpose]
	k.mu.RUnlock()
	if keys != nil {
		return keys
	}
	for _, secret := range k.secrets {
		keys = append(keys, must(hkdf.Key(sha256.New, secret, nil, "caddy-invite/"+string(purpose), 32)))
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	k.derived[purpose] = keys
	return keys
}

// must is for calls that fail only when given a wrong key length or type, which are constants here.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func hash(key []byte, value string) string {
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(value))
	return hex.EncodeToString(mac.Sum(nil)[:16])
}

// Hash returns the keyed hash of a value under the first secret.
func (k *Keys) Hash(purpose Purpose, value string) string { return hash(k.keys(purpose)[0], value) }

// Hashes returns the keyed hash of a value under each secret, in their order.
func (k *Keys) Hashes(purpose Purpose, value string) (sums []string) {
	for _, key := range k.keys(purpose) {
		sums = append(sums, hash(key, value))
	}
	return sums
}

// Matches reports whether sum is the value's keyed hash under any of the secrets.
func (k *Keys) Matches(purpose Purpose, value, sum string) bool {
	for _, key := range k.keys(purpose) {
		if hmac.Equal([]byte(hash(key, value)), []byte(sum)) {
			return true
		}
	}
	return false
}

// Sign appends a signature to a value, so that a made-up one is refused without store access.
func (k *Keys) Sign(purpose Purpose, value string) string {
	return value + "." + k.Hash(purpose, value)
}

// Verify undoes Sign. It also returns a keyed hash to keep the credential under, which stays the
// same for as long as the secret that signed it is listed.
func (k *Keys) Verify(purpose Purpose, signed string) (value, kept string, ok bool) {
	dot := strings.LastIndexByte(signed, '.')
	if dot < 0 || len(signed) > maxToken {
		return "", "", false
	}
	value = signed[:dot]
	for i, key := range k.keys(purpose) {
		if hmac.Equal([]byte(hash(key, value)), []byte(signed[dot+1:])) {
			return value, hash(k.keys(purpose + "/kept")[i], value), true
		}
	}
	return "", "", false
}

// Signer returns a fingerprint of the secret that signed a value, or "".
func (k *Keys) Signer(purpose Purpose, signed string) string {
	dot := strings.LastIndexByte(signed, '.')
	for i, sum := range k.Hashes(purpose, signed[:max(dot, 0)]) {
		if Equal(sum, signed[dot+1:]) {
			return k.Hashes(fingerprint, "")[i]
		}
	}
	return ""
}

// Lists reports whether the secret that Signer named is still one of the configured ones.
func (k *Keys) Lists(signer string) bool { return k.Matches(fingerprint, "", signer) }

// Equal compares two secrets in constant time.
func Equal(a, b string) bool { return hmac.Equal([]byte(a), []byte(b)) }

// Issue signs a new random credential that starts with prefix, and returns its hash as Verify would.
func (k *Keys) Issue(purpose Purpose, prefix string) (signed, kept string) {
	signed = k.Sign(purpose, prefix+"."+Random(26))
	_, kept, _ = k.Verify(purpose, signed)
	return signed, kept
}

// Seal encrypts and authenticates a value, as URL-safe text.
func Seal[T any](k *Keys, purpose Purpose, value T) string {
	return seal(k.keys(purpose + "/seal")[0], value)
}

func seal[T any](key []byte, value T) string {
	aead := must(chacha20poly1305.NewX(key))
	nonce := randomBytes(aead.NonceSize())
	return base64.RawURLEncoding.EncodeToString(aead.Seal(nonce, nonce, must(json.Marshal(value)), nil))
}

// Open undoes Seal.
func Open[T any](k *Keys, purpose Purpose, sealed string) (value T, ok bool) {
	const nonce = chacha20poly1305.NonceSizeX
	raw, err := base64.RawURLEncoding.DecodeString(sealed)
	if err != nil || len(raw) < nonce {
		return value, false
	}
	for _, key := range k.keys(purpose + "/seal") {
		if plain, err := must(chacha20poly1305.NewX(key)).Open(nil, raw[:nonce], raw[nonce:], nil); err == nil {
			ok = json.Unmarshal(plain, &value) == nil
			return value, ok
		}
	}
	return value, false
}

func randomBytes(n int) []byte {
	b := make([]byte, n)
	_, _ = rand.Read(b) // documented never to fail
	return b
}
