package e2e

import (
	"fmt"
	"strings"
	"testing"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func awaitMetric(t *testing.T, c *kit.Caddy, line string) {
	t.Helper()
	kit.Eventually(t, "the metrics have "+line, func() bool { return strings.Contains(c.Admin("/metrics"), line) })
}

func TestCaddyStartsOnAFullRedisAndCommandsRemove(t *testing.T) {
	t.Parallel()
	redis := kit.StartRedis(t)
	makeRoom := redis.Fill() // by another program, before the first start
	c := kit.StartCaddy(t, kit.Options{Redis: redis.URL(), Global: "org acme"})
	c.Browser().Fetch("/invite/ready").Want(200)
	makeRoom()
	ada := c.Join("acme", "ada@acme.test", "member")
	awaitMetric(t, c, "caddy_invite_store_full 0")

	redis.Fill()
	c.Kill()
	c.Start()
	ada.Fetch("/invite/ready").Want(200)
	ada.Fetch("/").InApp()
	awaitMetric(t, c, "caddy_invite_store_full 1")
	kit.Contains(t, checked(t, c, 1)["store settings"], "Redis is full")
	kit.Contains(t, c.Run("invite", "send", "acme", "bob@acme.test").Err, "store is full")
	c.MustRun("invite", "members", "acme", "ada@acme.test", "--remove")
	ada.Fetch("/").Want(403)
}

func TestARedisThatWantsAClientCertificate(t *testing.T) {
	t.Parallel()
	cert := kit.NewMutualCertificate(t)
	url := kit.StartRedisWith(t, cert).URL()
	showing := func(mine *kit.Certificate) string {
		return fmt.Sprintf("%s {\nca %q\ncert %q\nkey %q\n}", url, cert.File, mine.File, mine.KeyFile)
	}
	c := start(t, kit.Options{Redis: showing(cert)})
	c.Join("acme", "ada@acme.test", "member").Fetch("/").InApp()
	kit.Contains(t, checked(t, c, 0)["store"], "ok: ")
	for _, c.Redis = range []string{fmt.Sprintf("%s {\nca %q\n}", url, cert.File), showing(kit.NewCertificate(t))} {
		kit.Contains(t, checked(t, c, 1)["store"], "failed: ", "`cert` and `key`")
	}
}
