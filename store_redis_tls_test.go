package invite

import (
	"fmt"
	"os"
	"testing"

	"github.com/caddy-invite/caddy-invite/internal/store"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestMistakesInTheClientCertificateAreNamed(t *testing.T) {
	t.Parallel()
	const url = "rediss://localhost"
	cert, other := kit.NewCertificate(t), kit.NewCertificate(t)
	for config, want := range map[RedisConfig]string{
		{URL: url, Cert: cert.File}:                                    "cert and key go together",
		{URL: url, Key: cert.KeyFile}:                                  "cert and key go together",
		{URL: "redis://localhost", Cert: cert.File, Key: cert.KeyFile}: "need a rediss:// URL",
		{URL: url, Cert: cert.File, Key: cert.KeyFile + ".gone"}:       ".gone: no such file",
		{URL: url, Cert: cert.File, Key: other.KeyFile}:                "does not match",
		{URL: url, Cert: cert.KeyFile, Key: cert.File}:                 "may have been switched",
	} {
		kit.Contains(t, fmt.Sprint(kit.Err(config.dialer())), want)
	}
}

func TestARenewedClientCertificateNeedsNoReload(t *testing.T) {
	t.Parallel()
	cert, mine := kit.NewMutualCertificate(t), kit.NewCertificate(t)
	server := kit.StartRedisWith(t, cert)
	backend := dialRedis(t, RedisConfig{URL: server.URL(), CA: cert.File, Cert: mine.File, Key: mine.KeyFile})
	defer func() { _ = backend.Close() }()
	read := func() error { return kit.Err(backend.Read(t.Context(), store.Directory, []string{"x"})) }
	kit.Equal(t, "a stranger's is refused", read() != nil, true)

	kit.Must(t, os.WriteFile(mine.File, []byte(kit.ReadFile(t, cert.File)), 0o600))
	kit.Must(t, os.WriteFile(mine.KeyFile, []byte(kit.ReadFile(t, cert.KeyFile)), 0o600))
	kit.Must(t, read())

	kit.Must(t, os.Remove(mine.KeyFile))
	kit.Must(t, server.Client.ClientKillByFilter(t.Context(), "TYPE", "normal").Err())
	kit.Must(t, read())
}
