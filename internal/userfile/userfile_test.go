package userfile

import (
	"fmt"
	"strings"
	"testing"

	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/oldhash"
)

const (
	apr1  = "$apr1$saltsalt$0123456789012345678901"
	argon = "$argon2id$v=19$m=65536,t=3,p=4$c2FsdHNhbHQ$c3Vtc3Vtc3Vtc3Vtc3Vtc3Vt"
)

var withHashes = strings.NewReplacer("APR1", apr1, "ARGON", argon).Replace

// examples has each user as line|user name|hash|address|name|groups, and then whether they are skipped or unreadable.
var examples = map[string]struct{ file, want string }{
	"htpasswd": {
		"# staff\r\nada:APR1\r\n\r\nbob@acme.test:ARGON:a comment\r\nhunter2\r\nAPR1:eve\r\nusers:APR1",
		"2|ada|APR1|||; 4|bob@acme.test|ARGON|||; 5||||| unreadable; 6||||| unreadable; 7|users|APR1|||",
	},
	"DokuWiki": {
		"# users.auth.php\n# <?php exit()?>\n" + `ada:APR1:Ada\: No \#1 \\:ada@acme.test:admin,user # boss` + "\nzoe:ARGON:Zo%C3%AB:zoe@acme.test:\nshort:APR1\nshort:APR1",
		`3|ada|APR1|ada@acme.test|Ada: No #1 \|admin,user; 4|zoe|ARGON|zoe@acme.test|Zoë|; 5||||| unreadable; 6||||| unreadable`,
	},
	"DokuWiki without its header, in Windows-1252": {"zoe:APR1:Zo\xeb 100%:zoe@acme.test:user", "1|zoe|APR1|zoe@acme.test|Zoë 100%|user"},
	"Authelia": {
		"---\nusers:\n  ada:\n    displayname: 'Ada L'\n    password: 'ARGON'\n    email: ada@acme.test\n    groups: &g\n      - admins\n      - dev\n" +
			"  bob: {disabled: true, password: APR1, groups: *g}\n  odd: APR1\n  loop: &l {groups: [*l]}\n  007: {password: APR1}\n...\n",
		"3|ada|ARGON|ada@acme.test|Ada L|admins,dev; 10|bob|APR1|||admins,dev skipped; 11||||| unreadable; 12||||| unreadable; 13|007|APR1|||",
	},
	"WordPress's table": {
		"ID\tuser_login\tuser_pass\tuser_nicename\tuser_email\tuser_status\tdisplay_name\n1\tada\tAPR1\tada-l\tada@acme.test\t0\tAda L",
		"2|ada|APR1|ada@acme.test|Ada L|",
	},
	"Django's table": {
		"\uFEFFid,password,username,first_name,last_name,email,is_active\n1,\"ARGON\",ada,Ada,L,ada@acme.test,1\n2,ARGON,bob,,,bob@acme.test,0\n" +
			"3,APR1,eve,Eve,E,Jr,eve@acme.test,1\n4,,APR1,,,,1",
		"2|ada|ARGON|ada@acme.test|Ada L|; 3|bob|ARGON|bob@acme.test|| skipped; 4||||| unreadable; 5||||| unreadable",
	},
	"CSV without user names": {"Email;Password hash;Groups\nada@acme.test;ARGON;a, b", "2||ARGON|ada@acme.test||a, b"},
}

func TestFormatsAreToldApartAndRead(t *testing.T) {
	for name, example := range examples {
		file, err := Read([]byte(withHashes(example.file)))
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		var got []string
		for _, u := range file.Users {
			user := fmt.Sprintf("%d|%s|%s|%s|%s|%s", u.Line, u.Username, u.Hash, u.Email, u.Name, u.Groups)
			if u.Skip != "" {
				user += " skipped"
			}
			if u.Problem != "" {
				user += " unreadable"
			}
			got = append(got, user)
		}
		if got, want := strings.Join(got, "; "), withHashes(example.want); got != want {
			t.Errorf("%s:\n got %s\nwant %s", name, got, want)
		}
	}
}

func TestAFileThatIsRefusedIsNotQuoted(t *testing.T) {
	for file, want := range map[string]string{
		"":                                   "No users",
		"ada,ada@acme.test,APR1":             "No users",
		"email,name\nada@acme.test,Ada":      "No users",
		"PK\x03\x04\x00a:b":                  "No users",
		"name,hash\nAda,APR1":                "“username” or “email”",
		"users:\n  ada:\n\tpassword: APR1\n": "near line 3",
		"users:\n  ada: *saltsalt\n":         "not valid YAML",
		strings.Repeat("a:b\n", maxUsers+1):  "more than 100,000",
	} {
		_, err := Read([]byte(withHashes(file)))
		if fault.As(err) == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "saltsalt") {
			t.Errorf("%.40q: got %v, want %s", file, err, want)
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, example := range examples {
		f.Add([]byte(withHashes(example.file)))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		file, err := Read(data)
		if err != nil {
			if fault.As(err) == nil {
				t.Fatalf("no refusal: %v", err)
			}
			return
		}
		for _, u := range file.Users {
			if u.Line < 1 || oldhash.Resembles(strings.Join([]string{u.Username, u.Email, u.Name, u.Groups, u.Problem}, " ")) {
				t.Fatalf("%+v", u)
			}
		}
	})
}
