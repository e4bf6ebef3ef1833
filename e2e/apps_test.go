package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestPHPBehindAFrontControllerGetsRemoteUser(t *testing.T) {
	t.Parallel()
	installed, _ := filepath.Glob("/usr/sbin/php-fpm*")
	dir, port := t.TempDir(), kit.FreePort(t)
	for name, content := range map[string]string{
		"index.php": `<?php echo $_SERVER['REQUEST_URI'], ' ', $_SERVER['REMOTE_USER'] ?? '', ' ', $_SERVER['HTTP_REMOTE_USER'] ?? '';`,
		"fpm.conf":  fmt.Sprintf("[global]\nerror_log = %s/log\n[www]\nlisten = %s\npm = static\npm.max_children = 1\n", dir, kit.Loopback(port)),
	} {
		kit.Must(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	fpm := kit.NewProcess(t, kit.Need(t, append([]string{"php-fpm"}, installed...)...), "--nodaemonize", "--allow-to-run-as-root", "--fpm-config", filepath.Join(dir, "fpm.conf"))
	fpm.Start(func() bool { return kit.Listening(port) })
	c := start(t, kit.Options{
		Top:       "servers {\nexpected_underscore_headers Remote_User\n}",
		Directive: "public /open", Routes: fmt.Sprintf("root * %q\ntry_files {path} /index.php\nphp_fastcgi %s", dir, kit.Loopback(port)),
	})
	ada := c.Register(c.Invite("acme", "ada@acme.test", `"username":"WikiSysop"`).AcceptURL, "Ada")
	kit.Equal(t, "a member", ada.Fetch("/wiki/Page", "Remote_User", "root").Body, "/wiki/Page WikiSysop WikiSysop")
	kit.Equal(t, "a stranger", c.Browser().Fetch("/open", "Remote_User", "root").Body, "/open  ")
	c.Browser().Open("/wiki/Page").At("/invite/login").Want(200, "Sign in")
}
