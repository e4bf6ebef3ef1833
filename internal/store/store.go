// Package store is the narrow transactional interface that all rules are written on. The back ends
// are below it. A transaction covers one partition: an organisation, a person or the directory.
package store

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/fault"
)

// Partition names the unit of atomicity. It holds no slash.
type Partition string

// Directory holds the names that must be unique or findable across partitions.
const Directory Partition = "d"

// Org returns the partition of an organisation.
func Org(id string) Partition { return Partition("o:" + id) }

// Person returns the partition for an address's key, whether or not the address has an account.
func Person(key string) Partition { return Partition("p:" + key) }

// Client returns the partition for the rate counter of a network address's key.
func Client(key string) Partition { return Partition("c:" + key) }

// Path joins the partition and a name in it.
func (p Partition) Path(name string) string { return string(p) + "/" + name }

// SplitPath undoes Path.
func SplitPath(path string) (Partition, string) {
	part, name, _ := strings.Cut(path, "/")
	return Partition(part), name
}

// OrgID returns the id of the organisation whose partition this is.
func (p Partition) OrgID() (string, bool) { return strings.CutPrefix(string(p), "o:") }

// ErrConflict is a Backend's answer to a commit whose conditions no longer hold.
var ErrConflict = errors.New("store: conflicting change")

// ErrFull is a Backend's answer to a commit for which it has no room. Nothing was written.
var ErrFull = fault.ErrStoreFull

// Backend is a place to keep data. storetest holds the suite that each one passes.
type Backend interface {
	// Read returns the records as of one moment, with nil for each that is missing or expired.
	Read(ctx context.Context, part Partition, names []string) ([][]byte, error)
	// Range returns an index's entries in byte order.
	Range(ctx context.Context, part Partition, index string, span Span) ([]string, error)
	// Count returns how many entries lie between span.After and span.Before.
	Count(ctx context.Context, part Partition, index string, span Span) (int, error)
	// Commit checks every condition and applies every write, durably and once, or else does nothing
	// and returns ErrConflict. After any other error it may have been applied, but only as a whole.
	Commit(ctx context.Context, c *Commit) error
	// Due returns up to limit timers set for no later than by, from all partitions, earliest first.
	Due(ctx context.Context, queue string, by time.Time, limit int) ([]Timer, error)
	// Backlog returns how many timers a queue holds.
	Backlog(ctx context.Context, queue string) (int, error)
	// Full reports whether Commit would answer ErrFull in some partition. It changes no data.
	Full(ctx context.Context) (bool, error)
	// Follow reports other nodes' notices to changes, until ctx ends.
	Follow(ctx context.Context, changes *Changes)
	// Dump yields everything stored as of one moment, as commits that would store it again.
	Dump(ctx context.Context, yield func(*Commit) error) error
	Close() error
}

// Span selects index entries strictly between After and Before. An empty bound is open.
type Span struct {
	After, Before string
	Reverse       bool
	Limit         int
}

// Commit is a set of conditions and writes in one partition.
type Commit struct {
	Part Partition

	Unchanged []Record // each still has this value, or is still missing
	Bounds    []Bound
	Held      []Timer // each is still set for exactly this time
	Takes     []Take  // both a condition and a write

	Records []Record
	Entries []Entry
	Timers  []Timer
	Notices []Partition // tells every node that what it cached about these is stale

	EvenWhenFull bool // it ends access or frees room, so a full store takes it too
}

// Writes reports whether the commit is more than conditions.
func (c *Commit) Writes() bool {
	return len(c.Takes)+len(c.Records)+len(c.Entries)+len(c.Timers)+len(c.Notices) > 0
}

// Record is a named value. A nil Value means none; a zero TTL means it is kept.
type Record struct {
	Name  string
	Value []byte
	TTL   time.Duration
}

// Entry is a string in an ordered index.
type Entry struct {
	Index, Value string
	Remove       bool
}

// Bound is the condition that an index has fewer than N entries, or that it has not. Unlike reading
// a count, it lets concurrent transactions commit for as long as the answer stays the same.
type Bound struct {
	Index string
	N     int
	Below bool
}

// Take adds N to a rate counter, on condition that the sum is at most Max; a negative N gives back.
// A counter is the record "<count> <end of window, in Unix milliseconds>", and its window opens with
// the first take.
type Take struct {
	Name   string
	N, Max int
	Now    time.Time
	Window time.Duration
}

// Timer asks for work on a name in a partition at a time, to the millisecond. A zero At cancels it.
type Timer struct {
	Queue string
	Part  Partition // set by Due
	Name  string
	At    time.Time
	Keep  bool // leave a timer that is already set as it is
}
