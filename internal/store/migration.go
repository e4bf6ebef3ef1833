package store

import (
	"context"
	"strconv"
)

// A store takes the new format at once, and is then brought in line with it in the background. The
// commit that stamps it also writes this record in the directory and sets a timer of the same name,
// whose handler keeps its place in the record and deletes both at the end. Until then, readers allow
// for data in either form.
const (
	MigrationRecord = "migration"
	// TimersQueue holds the timers that are not deliveries.
	TimersQueue = "timers"
)

// shared is a back end on which nodes with an earlier build may be running.
type shared interface {
	// StopFormat1Writes makes the commits of builds that write format 1 fail from now on.
	StopFormat1Writes(ctx context.Context) error
}

func (db *DB) beginMigration(ctx context.Context, from int) error {
	if backend, ok := db.backend.(shared); ok {
		if err := backend.StopFormat1Writes(ctx); err != nil {
			return err
		}
	}
	c := stamp([]byte(strconv.Itoa(from)), strconv.Itoa(Format))
	c.Records = append(c.Records, Record{Name: MigrationRecord, Value: []byte("{}")})
	c.Timers = []Timer{{Queue: TimersQueue, Name: MigrationRecord, At: db.now()}}
	return db.Commit(ctx, c)
}

// Migrating reports whether the migration is still under way.
func (db *DB) Migrating(ctx context.Context) (bool, error) {
	return Query(ctx, db, Directory, func(tx *Tx) (bool, error) { return tx.Has(MigrationRecord), nil })
}
