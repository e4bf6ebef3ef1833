package api

import (
	"errors"
	"io"
	"math"
	"os"

	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/store/backup"
	"github.com/caddy-invite/caddy-invite/internal/web"
)

// backup goes through a file, so that a slow download does not prolong the backup's hold on the store.
func (s *Server) backup(c *call) error {
	if err := c.actor.CheckOperator(); err != nil {
		return err
	}
	pause, err := c.flag("pause_writes", false)
	if err != nil {
		return err
	}
	f, err := os.CreateTemp("", "caddy-invite-backup-*")
	if err != nil {
		return err
	}
	defer func() {
		_ = f.Close()
		_ = os.Remove(f.Name())
	}()
	_, err = backup.Write(c.Context(), s.cfg.DB, s.cfg.Keys, f, backup.Options{PauseWrites: pause})
	if reason, ok := errors.AsType[store.DumpError](err); ok {
		return fault.New(fault.StoreUnavailable, "No backup was taken: %s.", reason)
	} else if err != nil {
		return err
	}
	web.Private(c.w, "application/gzip")
	_, _ = io.Copy(c.w, io.NewSectionReader(f, 0, math.MaxInt64)) // a download cut short fails its checksum
	return nil
}
