package store

import (
	"slices"
	"strings"
)

// WordIndex finds records by how one of their words begins. Its entries are "<word> <id>".
type WordIndex[T any] struct {
	Name  string
	Words func(*T) []string // sorted, and without spaces
}

// Move brings the entries for an id from one state of its record to another; nil is none.
func (x WordIndex[T]) Move(tx *Tx, id string, from, to *T) {
	var old, fresh []string
	if from != nil {
		old = x.Words(from)
	}
	if to != nil {
		fresh = x.Words(to)
	}
	for _, word := range old {
		if !slices.Contains(fresh, word) {
			tx.Remove(x.Name, word+" "+id)
		}
	}
	for _, word := range fresh {
		if !slices.Contains(old, word) {
			tx.Add(x.Name, word+" "+id)
		}
	}
}

func beginning(start string) Span { return Span{After: start, Before: start + "\xff"} }

// Search is List for a listing whose Keep wants, among other things, a word that begins with each of
// the starts. None of those may begin another. It walks whichever is shortest: the entries for one
// start, or the listing's own index. A cursor shows which, so later pages go the same way.
func (x WordIndex[T]) Search(tx *Tx, l Listing[T], starts []string, paging Paging) (Page[T], error) {
	position, err := paging.Position()
	if err != nil {
		return Page[T]{}, err
	}
	var start string
	if position == "" {
		listed := 0
		for _, index := range l.indexes() {
			listed += tx.Count(index, Span{})
		}
		start = x.rarest(tx, starts, listed)
	} else if strings.Contains(position, " ") {
		i := slices.IndexFunc(starts, func(start string) bool { return strings.HasPrefix(position, start) })
		if i < 0 {
			return Page[T]{}, errCursor
		}
		start = starts[i]
	}
	if start == "" {
		return List(tx, l, paging)
	}
	return list(tx, []string{x.Name}, beginning(start), paging, func(entries []string) []*T {
		words, ids := make([]string, len(entries)), make([]string, len(entries))
		for i, entry := range entries {
			words[i], ids[i], _ = strings.Cut(entry, " ")
		}
		items := snapshot[T](tx, l.Prefix, ids)
		for i, item := range items {
			if !l.keeps(item) || x.firstWord(item, start) != words[i] { // with two such words, it is listed once
				items[i] = nil
			}
		}
		return items
	})
}

// rarest returns the start with the fewest entries, or "" if none has fewer than limit.
func (x WordIndex[T]) rarest(tx *Tx, starts []string, limit int) (rarest string) {
	for _, start := range starts {
		if n := tx.Count(x.Name, beginning(start)); n < limit {
			rarest, limit = start, n
		}
	}
	return rarest
}

func (x WordIndex[T]) firstWord(item *T, start string) string {
	for _, word := range x.Words(item) {
		if strings.HasPrefix(word, start) {
			return word
		}
	}
	return ""
}
