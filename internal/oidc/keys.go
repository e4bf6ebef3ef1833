package oidc

import (
	"context"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"slices"
	"sync"

	"github.com/go-jose/go-jose/v4"

	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

const (
	keysRecord = "oidc-keys" // in the directory, newest first
	keyPurpose = token.Purpose("oidc-key")
	keyBits    = 2048
	// maxKeys leaves room for keys whose secret is not listed. They are kept, unpublished, so that a
	// node that starts with a wrong secret takes nothing from the others.
	maxKeys = 5
)

type storedKey struct {
	ID    string      `json:"id"`
	Seals token.Seals `json:"seals"` // of the private key, in PKCS #1
}

// keySet is the private keys that this node can open. The first signs.
type keySet []jose.JSONWebKey

// openedKeys spares a request the parsing of keys.
type openedKeys struct {
	stored []storedKey
	keys   keySet
}

func storedKeys(tx *store.Tx) []storedKey {
	if keys := store.Get[[]storedKey](tx, keysRecord); keys != nil {
		return *keys
	}
	return nil
}

// keys goes by the store each time, so that all nodes agree also after it was emptied or restored.
func (p *Provider) keys(ctx context.Context) (keySet, error) {
	stored, err := store.Query(ctx, p.cfg.DB, store.Directory, func(tx *store.Tx) ([]storedKey, error) { return storedKeys(tx), nil })
	if err != nil {
		return nil, err
	}
	if last := p.opened.Load(); last != nil && slices.EqualFunc(last.stored, stored, func(a, b storedKey) bool { return a.ID == b.ID }) {
		return last.keys, nil
	}
	if keys, err := p.openKeys(stored); err != nil || len(keys) > 0 {
		return keys, err
	}
	return p.prepareKeys(ctx)
}

func (p *Provider) openKeys(stored []storedKey) (keys keySet, _ error) {
	for _, key := range stored {
		if der, ok := token.OpenAny[[]byte](p.cfg.Keys, keyPurpose, key.Seals); ok {
			private, err := x509.ParsePKCS1PrivateKey(der)
			if err != nil {
				return nil, err
			}
			keys = append(keys, jose.JSONWebKey{Key: private, KeyID: key.ID, Algorithm: string(jose.RS256), Use: "sig"})
		}
	}
	if len(keys) > 0 {
		p.opened.Store(&openedKeys{stored: stored, keys: keys})
	}
	return keys, nil
}

// prepareKeys seals the keys under the secrets that are listed now, and makes one if none can be opened.
func (p *Provider) prepareKeys(ctx context.Context) (keySet, error) {
	generate := sync.OnceValues(func() (*rsa.PrivateKey, error) { return rsa.GenerateKey(rand.Reader, keyBits) })
	stored, err := store.Change(ctx, p.cfg.DB, store.Directory, func(tx *store.Tx) ([]storedKey, error) {
		stored := storedKeys(tx)
		usable, changed := p.reseal(stored)
		if !usable {
			private, err := generate()
			if err != nil {
				return nil, err
			}
			if len(stored) > 0 {
				tx.After(func() {
					p.cfg.Log.Warn("no listed secret opens the OpenID Connect signing key, so there is a new one, which apps will fetch; " +
						"if the secret was changed by mistake, put the earlier one back")
				})
			}
			made := storedKey{ID: token.Random(16), Seals: token.SealForEach(p.cfg.Keys, keyPurpose, x509.MarshalPKCS1PrivateKey(private))}
			stored = slices.Insert(stored[:min(len(stored), maxKeys-1)], 0, made)
		}
		if changed || !usable {
			tx.EvenWhenFull() // or a full store would keep a node from becoming ready
			store.Put(tx, keysRecord, stored)
		}
		return stored, nil
	})
	if err != nil {
		return nil, err
	}
	return p.openKeys(stored)
}

// reseal takes along only the key that signs. One that was replaced goes with its secret.
func (p *Provider) reseal(stored []storedKey) (usable, changed bool) {
	for i, key := range stored {
		if der, ok := token.OpenAny[[]byte](p.cfg.Keys, keyPurpose, key.Seals); ok {
			if changed = !key.Seals.Current(p.cfg.Keys); changed {
				stored[i].Seals = token.SealForEach(p.cfg.Keys, keyPurpose, der)
			}
			return true, changed
		}
	}
	return false, false
}

func (keys keySet) signer() (jose.Signer, error) {
	return jose.NewSigner(jose.SigningKey{Algorithm: jose.RS256, Key: keys[0]}, new(jose.SignerOptions).WithType("JWT"))
}

func (keys keySet) public() (set jose.JSONWebKeySet) {
	for _, key := range keys {
		set.Keys = append(set.Keys, key.Public())
	}
	return set
}

// verified returns a JWT's payload if one of the keys has signed it, and else nil.
func (keys keySet) verified(jwt string) []byte {
	if signed, err := jose.ParseSignedCompact(jwt, []jose.SignatureAlgorithm{jose.RS256}); err == nil {
		for _, key := range keys {
			if payload, err := signed.Verify(key.Public()); err == nil {
				return payload
			}
		}
	}
	return nil
}
