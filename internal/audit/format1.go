package audit

import (
	"slices"

	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/store"
)

// In format 1 an event is a record, and indexes hold its id. An organisation's are rewritten by the
// migration. An account's stay until they age out, because nothing lists all accounts. Readers look
// here first, so an event that is rewritten between two reads is not missed.
const (
	format1Record = "event:"
	format1All    = "events"
	format1Types  = "events:"
	format1About  = "events-about:" // by address key
)

func listFormat1(tx *store.Tx, f Filter, after string, paging store.Paging) (store.Page[Event], error) {
	index := format1All
	if inOrg(tx) && f.Type != "" {
		index = format1Types + f.Type
	}
	return store.List(tx, store.Listing[Event]{Index: index, Prefix: format1Record, Reverse: true, After: after, Keep: f.keeps}, paging)
}

func readFormat1(tx *store.Tx, index string, span store.Span) []*Event {
	return slices.DeleteFunc(store.GetAll[Event](tx, format1Record, tx.Range(index, span)), func(e *Event) bool { return e == nil })
}

// removeFormat1 deletes the events with these ids, and returns those that were there.
func removeFormat1(tx *store.Tx, ids ...string) (events []*Event) {
	for i, e := range store.GetAll[Event](tx, format1Record, ids) {
		if tx.Remove(format1All, ids[i]); e == nil {
			continue
		}
		tx.Delete(format1Record + e.ID)
		tx.Remove(format1Types+e.Type, e.ID)
		for _, email := range e.people() {
			tx.Remove(format1About+address.Key(email), e.ID)
		}
		events = append(events, e)
	}
	return events
}

// Migrate rewrites some of an organisation's events from format 1, and reports whether more may remain.
func Migrate(tx *store.Tx) (more bool) {
	ids := tx.Range(format1All, store.Span{Limit: batch})
	for _, e := range removeFormat1(tx, ids...) {
		write(tx, e)
	}
	return len(ids) == batch
}
