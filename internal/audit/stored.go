package audit

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

// An event is one entry in an index, "<id> <JSON>", and has no record. Events are most of what a store
// holds, so the JSON leaves out what the id, the index and the partition say already.
const (
	accountLog = "log"
	orgLog     = "log:" // by type

	// AboutIndex leads from an address's key to what an organisation holds about it, so that erasing needs
	// no search. It has the ids of invitations, and behind them "<Mention><id> <type>" for each event.
	// They share it because each index of a person's own takes as much room as an event.
	AboutIndex = "invites-about:"
	// Mention sorts after every id.
	Mention = "~"

	// pastID after an id sorts behind that event's entry, and before the next.
	pastID = "!"
)

type stored struct {
	Type  string `json:"type,omitempty"`  // in an account's log
	Actor string `json:"actor,omitempty"` // unless it is whom the event is about
	Data
}

func inOrg(tx *store.Tx) bool {
	_, is := tx.Partition().OrgID()
	return is
}

// logs returns the indexes that hold the partition's events of a type, or of all if that is empty.
func logs(tx *store.Tx, kind string) (names []string) {
	if !inOrg(tx) {
		return []string{accountLog}
	}
	for _, known := range OrgTypes {
		if kind == "" || kind == known {
			names = append(names, orgLog+known)
		}
	}
	return names
}

func newEvent(tx *store.Tx, id string) *Event {
	e := &Event{ID: id, At: token.TimeOf(id).UTC().Truncate(time.Millisecond)}
	if org, ok := tx.Partition().OrgID(); ok {
		e.Org = org
	}
	return e
}

func write(tx *store.Tx, e *Event) {
	log, s := orgLog+e.Type, stored{Actor: e.Actor, Data: e.Data}
	if s.Actor == s.Email {
		s.Actor = ""
	}
	if e.Org == "" {
		if log, s.Type = accountLog, e.Type; s.Email != "" {
			s.AccountID, s.Email = "", ""
		}
	}
	raw, err := json.Marshal(s)
	tx.Fail(err)
	tx.Add(log, e.ID+" "+string(raw))
	for _, email := range e.people() {
		tx.Add(AboutIndex+address.Key(email), Mention+e.ID+" "+e.Type)
	}
}

// decode undoes write. owner has the account whose log it is, if it is an account's.
func decode(tx *store.Tx, log, entry string, owner Data) *Event {
	id, raw, _ := strings.Cut(entry, " ")
	var s stored
	if err := json.Unmarshal([]byte(raw), &s); err != nil {
		tx.Fail(fmt.Errorf("damaged event in %s: %w", tx.Partition(), err))
	}
	e := newEvent(tx, id)
	if e.Org == "" && s.AccountID == "" {
		s.AccountID, s.Email = owner.AccountID, owner.Email
	}
	e.Type, e.Actor, e.Data = cmp.Or(s.Type, strings.TrimPrefix(log, orgLog)), cmp.Or(s.Actor, s.Email), s.Data
	return e
}

// remove takes an entry out of a log, and returns its event.
func remove(tx *store.Tx, log, entry string) *Event {
	e := decode(tx, log, entry, Data{})
	tx.Remove(log, entry)
	for _, email := range e.people() {
		tx.Remove(AboutIndex+address.Key(email), Mention+e.ID+" "+e.Type)
	}
	return e
}
