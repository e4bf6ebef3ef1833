package ldap_test

import (
	"io"
	"net"
	"os/exec"
	"strings"
	"testing"

	goldap "github.com/go-ldap/ldap/v3"

	"github.com/caddy-invite/caddy-invite/internal/ldap"
	"github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestOpenLDAPsToolsAreAnswered(t *testing.T) {
	kit.Need(t, "ldapsearch")
	cert := kit.NewCertificate(t)
	eachStore(t, appsWith(func(c *servertest.Config) { c.LDAP = &ldap.Settings{TLS: cert.Server, RequireTLS: true} }), func(t *testing.T, d *directory) {
		d.populate()
		run := func(scheme, input, tool string, args ...string) string {
			cmd := exec.Command(tool, append([]string{"-x", "-H", scheme + "://" + d.address, "-o", "ldif-wrap=no"}, args...)...)
			cmd.Env, cmd.Stdin = []string{"LDAPTLS_CACERT=" + cert.File}, strings.NewReader(input)
			out, _ := cmd.CombinedOutput() // it says what failed
			return string(out)
		}
		reader := []string{"-D", "cn=reader," + wiki, "-w", secretOf(wiki)}
		asReader := func(tool string, args ...string) string { return run("ldaps", "", tool, append(reader, args...)...) }
		root := run("ldap", "", "ldapsearch", "-b", "", "-s", "base", "+")
		kit.Contains(t, root, "namingContexts: dc=invite", "1.2.840.113556.1.4.319", "1.3.6.1.4.1.1466.20037")
		kit.Lacks(t, root, "wiki")
		kit.Contains(t, run("ldap", "", "ldapwhoami", reader...), "Confidentiality required")
		kit.Contains(t, run("ldap", "", "ldapwhoami", append(reader, "-ZZ")...), "dn:cn=reader,"+wiki)
		kit.Contains(t, run("ldaps", "", "ldapwhoami"), "anonymous")
		kit.Contains(t, asReader("ldapsearch", "-b", wiki, "-E", "!pr=2/noprompt", "(uid=*)"), "numEntries: 3", "givenName: Ada King\n", "sn: Lovelace\n", "memberOf: "+group("acme/design", wiki))
		kit.Contains(t, asReader("ldapsearch", "-b", wiki, "-A", "(cn=acme)", "member"), "\nmember:\n")
		kit.Contains(t, asReader("ldapsearch", "-b", wiki, "-E", "!sss=cn"), "Critical extension is unavailable")
		kit.Contains(t, asReader("ldapsearch", "-b", "wiki"), "Invalid DN syntax")
		kit.Contains(t, asReader("ldapcompare", person("bob", wiki), "uid:BOB"), "TRUE")
		for _, change := range []string{"add\ncn: x", "delete", "modify\nreplace: cn\ncn: x", "modrdn\nnewrdn: uid=x\ndeleteoldrdn: 1"} {
			kit.Contains(t, run("ldaps", "dn: "+person("bob", wiki)+"\nchangetype: "+change+"\n", "ldapmodify", reader...), "unwilling to perform", "read-only")
		}
		kit.Contains(t, asReader("ldappasswd", "-s", "a new password"), "read-only")
	})
}

func TestOpenConnectionsGoByTheNewConfiguration(t *testing.T) {
	d := serve(servertest.Embedded(t, apps))
	d.populate()
	changed, dropped, narrowed := d.reader(wiki), d.reader(books), d.reader(forum)
	kit.Equal(t, "StartTLS without a certificate", kit.LDAPCode(d.dial().StartTLS(nil)), goldap.LDAPResultProtocolError)
	d.reload(appsWith(func(c *servertest.Config) {
		c.Apps[0].LDAP.Password, c.Apps[1].LDAP, c.Apps[2].Role = "another", nil, "admin"
	}))
	kit.Equal(t, "with the old password", changed.TrySearch(wiki), notBound)
	kit.Equal(t, "of an app without a directory", dropped.TrySearch(books), notBound)
	kit.Equal(t, "under a new rule", values(narrowed, forum, "(uid=*)", "uid"), "Ada")
}

func TestStrangersGiveWayWhenConnectionsRunOut(t *testing.T) {
	d := serve(servertest.Embedded(t, apps))
	d.listener.SetRoom(2)
	first, stranger := d.reader(wiki), d.dial()
	kit.Equal(t, "the stranger is connected", stranger.TrySearch(wiki), notBound)
	d.reader(books)
	kit.Eventually(t, "the stranger is cut off", stranger.IsClosing)
	kit.Contains(t, d.raw(""), "too many connections")
	kit.Equal(t, "the first app", first.TrySearch(wiki), 0)
}

// raw sends bytes, and returns all that comes until the directory hangs up.
func (d *directory) raw(sent string) string {
	socket, err := net.Dial("tcp", d.address)
	kit.Must(d.T, err)
	defer func() { _ = socket.Close() }()
	kit.Must(d.T, kit.Err(io.WriteString(socket, sent)))
	answer, _ := io.ReadAll(socket) // a reset ends it too
	return string(answer)
}

func TestWhatIsNotLDAPEndsOnlyItsConnection(t *testing.T) {
	d := serve(servertest.Embedded(t, apps))
	kit.Contains(t, d.raw("\x30\x84\x7f\xff\xff\xff"), "too large")
	for _, sent := range []string{"GET / HTTP/1.1\r\n\r\n", "\x30\x80", "\x30\x00", "\x30\x05\x02\x01\x01\x63\x00", "\x16\x03\x01"} {
		kit.Contains(t, d.raw(sent), "not well-formed")
	}
	const abandon, whoAmI = "\x30\x06\x02\x01\x02\x50\x01\x01", "\x30\x1e\x02\x01\x03\x77\x19\x80\x171.3.6.1.4.1.4203.1.11.3"
	kit.Equal(t, "abandon has no answer", d.raw(abandon+whoAmI+"\x30\x05\x02\x01\x04\x42\x00"), "\x30\x0e\x02\x01\x03\x78\x09\x0a\x01\x00\x04\x00\x04\x00\x8b\x00")
	d.reader(wiki)
}

func TestAStoreThatIsAwayDenies(t *testing.T) {
	d := serve(servertest.OnRedis(t, apps))
	c, ticket := d.reader(wiki), ticketOf(d.join("bob"))
	d.Redis.Kill()
	kit.Equal(t, "a search", c.TrySearch(wiki), goldap.LDAPResultUnavailable)
	kit.Equal(t, "a bind", c.TryBind(person("bob", wiki), ticket), goldap.LDAPResultUnavailable)
}
