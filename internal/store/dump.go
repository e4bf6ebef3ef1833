package store

import "context"

// DumpError is a passing reason for which a dump was given up. Its text is safe to show.
type DumpError string

func (e DumpError) Error() string { return string(e) }

// Pauser is a Backend whose Dump needs memory for what changes meanwhile, and that can do without.
type Pauser interface {
	// DumpPaused is Dump with all writes held back until it ends.
	DumpPaused(ctx context.Context, yield func(*Commit) error) error
}

// pausing is a back end with DumpPaused in place of its Dump.
type pausing struct {
	Backend
	pauser Pauser
}

func (p pausing) Dump(ctx context.Context, yield func(*Commit) error) error {
	return p.pauser.DumpPaused(ctx, yield)
}

// DumpPaused is Dump, with writes held back meanwhile if the back end is a Pauser.
func (db *DB) DumpPaused(ctx context.Context, yield func(*Commit) error) error {
	if pauser, ok := db.backend.(Pauser); ok {
		db = &DB{backend: pausing{db.backend, pauser}, now: db.now}
	}
	return db.Dump(ctx, yield)
}
