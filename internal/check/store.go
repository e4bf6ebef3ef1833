package check

import (
	"context"
	"crypto/tls"
	"errors"
	"io/fs"
	"strings"

	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/store/embedded"
)

func (cfg Config) store(ctx context.Context) []Result {
	if cfg.Redis != nil {
		return cfg.redis(ctx)
	}
	const name, asCaddy = "store", "run this as the user that Caddy runs as, and with its environment"
	switch err := embedded.Check(ctx, cfg.StoreFile); {
	case err == nil:
		return result(OK, name, cfg.StoreFile, " can be used")
	case errors.Is(err, embedded.ErrLocked):
		return result(OK, name, cfg.StoreFile, " is in use by a running Caddy")
	case errors.Is(err, fs.ErrNotExist):
		return result(Warning, name, "there is no ", cfg.StoreFile, " yet. Caddy makes it when it starts; if it has started, ", asCaddy)
	case errors.Is(err, fs.ErrPermission):
		return result(Failed, name, err.Error(), "; ", asCaddy, ", or give that user the file")
	case errors.Is(err, store.ErrFormat):
		return result(Failed, name, err.Error())
	default:
		return result(Failed, name, cfg.StoreFile, " cannot be used: ", err.Error(), "; check `data_dir`, or restore a backup")
	}
}

func (cfg Config) redis(ctx context.Context) []Result {
	const name, settings = "store", "store settings"
	err := store.CheckBackend(ctx, cfg.Redis)
	if err == nil {
		err = cfg.Redis.CheckRights(ctx)
	}
	if err != nil {
		return result(Failed, name, "Redis: ", err.Error(), redisRemedy(err))
	}
	results := result(OK, name, "Redis answers, runs scripts, and has the channel for changes")
	problems, err := cfg.Redis.Problems(ctx)
	for _, problem := range problems {
		status := Warning
		if problem.Serious {
			status = Failed
		}
		results = append(results, result(status, settings, problem.Text)...)
	}
	switch {
	case err != nil:
		return append(results, result(Warning, settings, "could not be read: ", err.Error(), "; let the user run INFO")...)
	case problems == nil:
		return append(results, result(OK, settings, "Redis persists each write, and evicts nothing")...)
	}
	return results
}

func redisRemedy(err error) string {
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	switch said := err.Error(); {
	case errors.Is(err, store.ErrFormat):
		return ""
	case untrusted:
		return "; name its authority with `ca` in the redis block"
	case strings.Contains(said, "tls: certificate required"):
		return "; Redis wants a client certificate, so add `cert` and `key` to the redis block"
	case strings.Contains(said, "remote error: tls: "):
		return "; check that `cert` and `key` in the redis block are in date, and from an authority in Redis's tls-ca-cert-file"
	case strings.Contains(said, "NOAUTH"), strings.Contains(said, "WRONGPASS"):
		return "; check the user and the password in the `redis` URL, with special characters percent-encoded"
	case strings.Contains(said, "NOPERM"):
		return "; give the user the ACL rules in the manual, under Operations"
	case strings.Contains(said, "MOVED"):
		return "; that is a Cluster, so write redis+cluster://"
	}
	return "; check that it runs, the host and port in the `redis` URL, and whether it wants redis://, or rediss:// and perhaps `cert` and `key`"
}
