package store

import (
	"encoding/base64"

	"github.com/caddy-invite/caddy-invite/internal/fault"
)

// The sizes of a page.
const (
	defaultPage = 50
	MaxPage     = 500
)

// Paging asks for one page of a list. A zero Limit is defaultPage.
type Paging struct {
	Limit  int
	Cursor string
}

// Page is part of a list. Next is the cursor for the rest, or empty at the end.
type Page[T any] struct {
	Items []*T
	Next  string
}

// Listing describes a list of the records that an index names.
type Listing[T any] struct {
	Index   string
	Prefix  string // the record's name is this and the entry
	Reverse bool
	After   string        // leave out the entries up to this one
	Keep    func(*T) bool // nil keeps all
}

// List reads one page, as a snapshot that sets no condition on tx.
func List[T any](tx *Tx, l Listing[T], paging Paging) (Page[T], error) {
	return list(tx, l, paging, func(entries []string) []*T { return snapshot[T](tx, l.Prefix, entries) })
}

// Entries reads one page of an index's own entries.
func Entries(tx *Tx, index string, paging Paging) (Page[string], error) {
	return list(tx, Listing[string]{Index: index}, paging, func(entries []string) (items []*string) {
		for i := range entries {
			items = append(items, &entries[i])
		}
		return items
	})
}

func list[T any](tx *Tx, l Listing[T], paging Paging, load func([]string) []*T) (Page[T], error) {
	raw, err := base64.RawURLEncoding.DecodeString(paging.Cursor)
	if err != nil {
		return Page[T]{}, fault.New(fault.InvalidRequest, "The cursor must be a next_cursor from this list.").On("cursor")
	}
	limit := paging.Limit
	if limit == 0 {
		limit = defaultPage
	}
	page, position, last := Page[T]{Items: []*T{}}, string(raw), ""
	for size := limit + 1; ; size = MaxPage {
		span := Span{After: max(position, l.After), Limit: size}
		if l.Reverse {
			span = Span{After: l.After, Before: position, Reverse: true, Limit: size}
		}
		entries := tx.Range(l.Index, span)
		for i, item := range load(entries) {
			position = entries[i]
			if item == nil || (l.Keep != nil && !l.Keep(item)) {
				continue
			}
			if len(page.Items) == limit {
				page.Next = base64.RawURLEncoding.EncodeToString([]byte(last))
				return page, nil
			}
			page.Items, last = append(page.Items, item), position
		}
		if len(entries) < size {
			return page, nil
		}
	}
}

// snapshot reads through a transaction of its own, so that a long search holds one batch at a time.
func snapshot[T any](tx *Tx, prefix string, entries []string) []*T {
	batch := &Tx{ctx: tx.ctx, db: tx.db, commit: Commit{Part: tx.commit.Part}, values: map[string][]byte{}, failure: tx.failure}
	items := GetAll[T](batch, prefix, entries)
	tx.failure = batch.failure
	return items
}

// GetAll is Get for the records named prefix+id, in one round trip.
func GetAll[T any](tx *Tx, prefix string, ids []string) []*T {
	names := make([]string, len(ids))
	for i, id := range ids {
		names[i] = prefix + id
	}
	tx.Prefetch(names...)
	items := make([]*T, len(ids))
	for i, name := range names {
		items[i] = Get[T](tx, name)
	}
	return items
}

// Each calls yield for every item of a list, a page at a time.
func Each[T any](list func(Paging) (Page[T], error), yield func(*T) error) error {
	for paging := (Paging{Limit: MaxPage}); ; {
		page, err := list(paging)
		if err != nil {
			return err
		}
		for _, item := range page.Items {
			if err := yield(item); err != nil {
				return err
			}
		}
		if paging.Cursor = page.Next; page.Next == "" {
			return nil
		}
	}
}
