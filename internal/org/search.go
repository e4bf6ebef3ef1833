package org

import (
	"context"
	"strings"

	"golang.org/x/net/idna"

	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/text"
)

// maxSearchWords bounds the reads that one search makes to choose its way.
const maxSearchWords = 20

// named is a record about a person, which a search finds by these fields.
type named[T any] interface {
	*T
	searchFields() []string
}

func (m *Member) searchFields() []string   { return searchFields(m.Name, m.Email) }
func (inv *Invite) searchFields() []string { return searchFields(inv.Name, inv.Email) }

// searchFields has an international domain as people write it, too.
func searchFields(name, email string) []string {
	if domain := address.Domain(email); strings.Contains(domain, "xn--") {
		if shown, err := idna.ToUnicode(domain); err == nil {
			return []string{name, email, strings.TrimSuffix(email, domain) + shown}
		}
	}
	return []string{name, email}
}

func wordIndex[T any, P named[T]](name string) store.WordIndex[T] {
	return store.WordIndex[T]{Name: name, Words: func(item *T) []string { return text.Words(P(item).searchFields()...) }}
}

var (
	memberWords = wordIndex[Member]("member-words")
	inviteWords = wordIndex[Invite]("invite-words")
)

// search is store.List for those of a listing's records that match what was typed as a prefix.
func search[T any, P named[T]](ctx context.Context, s *Service, tx *store.Tx, words store.WordIndex[T], l store.Listing[T], typed string, paging store.Paging) (store.Page[T], error) {
	prefix := text.ParsePrefix(typed)
	starts := prefix.Starts()
	switch {
	case len(prefix) == 0:
		return store.List(tx, l, paging)
	case len(starts) == 0:
		return store.Page[T]{Items: []*T{}}, nil
	case len(starts) > maxSearchWords:
		return store.Page[T]{}, fault.New(fault.InvalidRequest, "A search can have at most %d words.", maxSearchWords).On("prefix")
	}
	keep := l.Keep
	l.Keep = func(item *T) bool { return keep(item) && prefix.Matches(P(item).searchFields()...) }
	switch migrating, err := s.db.Migrating(ctx); {
	case err != nil:
		return store.Page[T]{}, err
	case migrating: // the index is not whole yet
		return store.List(tx, l, paging)
	}
	return words.Search(tx, l, starts, paging)
}
