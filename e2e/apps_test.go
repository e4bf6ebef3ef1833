package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestRadicaleKeepsCalendarsApart(t *testing.T) {
	t.Parallel()
	port := kit.FreePort(t)
	radicale := kit.NewProcess(t, kit.Need(t, "radicale"), "--config", "", "--server-hosts", kit.Loopback(port),
		"--auth-type", "http_x_remote_user", "--rights-type", "owner_only", "--storage-filesystem-folder", t.TempDir())
	radicale.Start(func() bool { return kit.Listening(port) })
	c := start(t, kit.Options{Directive: "headers radicale\napp_passwords", Routes: "reverse_proxy " + kit.Loopback(port)})
	calendarClient := func(email string) *kit.Browser {
		client := c.Browser()
		kit.Contains(t, client.Do("PROPFIND", "/", nil).Want(401).Header.Get("WWW-Authenticate"), "Basic")
		client.Header.Set("Authorization", kit.Basic(email, c.Join("acme", email, "member").NewAppPassword()))
		return client
	}
	ada, bob := calendarClient("ada@acme.test"), calendarClient("bob@acme.test")
	const event = "BEGIN:VCALENDAR\r\nVERSION:2.0\r\nPRODID:test\r\nBEGIN:VEVENT\r\nUID:1\r\nDTSTAMP:20260101T100000Z\r\nDTSTART:20260101T100000Z\r\nSUMMARY:Dentist\r\nEND:VEVENT\r\nEND:VCALENDAR\r\n"
	const path = "/ada@acme.test/private/"
	ada.Do("MKCALENDAR", path, nil).Want(201)
	ada.Do("PUT", path+"1.ics", strings.NewReader(event), "Content-Type", "text/calendar").Want(201)
	ada.Fetch(path+"1.ics").Want(200, "Dentist")
	bob.Do("MKCALENDAR", "/bob@acme.test/own/", nil).Want(201)
	bob.Fetch(path+"1.ics", "X-Remote-User", "ada@acme.test", "X_Remote_User", "ada@acme.test").Want(403)
}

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
