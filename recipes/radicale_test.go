package recipes

import (
	"strings"
	"testing"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestRadicaleKeepsCalendarsApart(t *testing.T) {
	r := readRecipe(t, "Radicale")
	port := r.movePort(5232)
	r.movePath("/var/lib/radicale/collections")
	r.serve("radicale --config "+r.write("config", r.block("ini")), listening(port))
	r.startCaddy()
	ada, bob := r.joinBoth()
	bob.landing.Want(200, "Radicale")
	kit.Contains(t, r.Browser().Do("PROPFIND", "/", nil).Want(401).Header.Get("WWW-Authenticate"), "Basic")

	const event = "BEGIN:VCALENDAR\r\nVERSION:2.0\r\nPRODID:test\r\nBEGIN:VEVENT\r\nUID:1\r\nDTSTAMP:20260101T100000Z\r\nDTSTART:20260101T100000Z\r\nSUMMARY:Dentist\r\nEND:VEVENT\r\nEND:VCALENDAR\r\n"
	const path = "/bob@acme.test/private/"
	adasPhone, bobsPhone := r.client(ada), r.client(bob)
	bobsPhone.Do("MKCALENDAR", path, nil).Want(201)
	bobsPhone.Do("PUT", path+"1.ics", strings.NewReader(event), "Content-Type", "text/calendar").Want(201)
	bobsPhone.Fetch(path+"1.ics").Want(200, "Dentist")
	adasPhone.Do("MKCALENDAR", "/ada@acme.test/own/", nil).Want(201)
	adasPhone.Fetch(path+"1.ics", "X-Remote-User", bob.email, "X_Remote_User", bob.email).Want(403)

	r.checkLeaving(ada, bob, "/.web/", signOutAtTheGate, func(page *kit.Response, _ person) { page.Want(200, "Radicale") })
	bobsPhone.Fetch(path + "1.ics").Want(403)
}
