package invite

import (
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"os"
	"time"

	"github.com/caddyserver/caddy/v2"

	"github.com/caddy-invite/caddy-invite/internal/atomicfile"
	"github.com/caddy-invite/caddy-invite/internal/cli"
	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/store/backup"
	"github.com/caddy-invite/caddy-invite/internal/store/embedded"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

// withStore opens the store that a configuration names. It needs nothing else of that configuration.
// Which store that is can depend on the user and the environment, so it returns the place, and names
// it in use's error.
func withStore(session *cli.Session, use func(*store.DB, *token.Keys) error) (place string, err error) {
	if session.Text("config") == "" {
		return "", cli.Usage("say where the store is with --config")
	}
	app, _, err := loadConfig(session)
	if err != nil {
		return "", err
	}
	c := &checker{}
	where := app.compileStorage(c)
	if c.Err() != nil {
		return "", c.Err()
	}
	db, keys, err := where.open(caddy.Log().Named("invite"))
	if errors.Is(err, embedded.ErrLocked) {
		return "", fmt.Errorf("a running Caddy has the embedded store %s open; stop it, or for a backup use --url in place of --config", where.place)
	} else if err != nil {
		return "", err
	}
	if err := errors.Join(use(db.DB, keys), where.release()); err != nil {
		return "", fmt.Errorf("%s: %w", where.place, err)
	}
	return where.place, nil
}

func fromStart(f *os.File) io.Reader { return io.NewSectionReader(f, 0, math.MaxInt64) }

func runBackup(session *cli.Session, args []string) error {
	var options backup.Options
	options.PauseWrites, _ = session.Flags().GetBool("pause-writes")
	take := backupDirectly
	if session.Text("config") == "" {
		take = downloadBackup
	}
	var summary backup.Summary
	var place string
	err := atomicfile.Write(args[0], func(f *os.File) (err error) {
		if place, err = take(session, f, options); err == nil {
			summary, err = backup.Verify(fromStart(f))
		}
		return err
	})
	if err == nil {
		session.PrintErrf("Wrote %d items to %s, from %s. The secret is not in it: keep that too.\n", summary.Items, args[0], place)
	}
	return err
}

func downloadBackup(session *cli.Session, w io.Writer, options backup.Options) (place string, err error) {
	path := "/backup"
	if options.PauseWrites {
		path += "?pause_writes=true"
	}
	return "the running Caddy", session.Do(http.MethodGet, path, nil, func(r io.Reader) error {
		_, err := io.Copy(w, r)
		return err
	})
}

func backupDirectly(session *cli.Session, w io.Writer, options backup.Options) (place string, err error) {
	return withStore(session, func(db *store.DB, keys *token.Keys) error {
		n, err := backup.Write(session.Context(), db, keys, w, options)
		if err == nil && n == 0 {
			return errors.New("that store is empty; run this as the user that Caddy runs as, and with its environment")
		}
		return err
	})
}

// openBackup takes - for standard input, by which a service's user can be given a file that it may not
// open. A backup is read twice, so that is copied to a file without a name.
func openBackup(session *cli.Session, name string) (*os.File, error) {
	if name != "-" {
		f, err := os.Open(name)
		if err != nil {
			return nil, cli.Usage("%w", err)
		}
		return f, nil
	}
	f, err := os.CreateTemp("", "caddy-invite-restore-*")
	if err != nil {
		return nil, err
	}
	if err = os.Remove(f.Name()); err == nil {
		_, err = io.Copy(f, session.InOrStdin())
	}
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

func runRestore(session *cli.Session, args []string) error {
	f, err := openBackup(session, args[0])
	if err != nil {
		return err
	}
	defer func() { _ = f.Close() }()
	summary, err := backup.Verify(fromStart(f))
	if err != nil {
		return err
	}
	place, err := withStore(session, func(db *store.DB, keys *token.Keys) error {
		if anyway, _ := session.Flags().GetBool("without-secret"); !anyway && !summary.MadeWith(keys) {
			return errors.New("the backup was made with another secret; list that one under `secret` (a generated one is the file `secret` " +
				"beside the old store). With --without-secret, links, sign-ins, keys and authenticator apps stop working")
		}
		return backup.Restore(session.Context(), db, fromStart(f))
	})
	if err == nil {
		session.PrintErrf("Restored %d items from %s into %s.\n", summary.Items, summary.CreatedAt.Format(time.RFC3339), place)
	}
	return err
}
