package oldhash

import (
	"errors"
	"os"
	"strings"
	"testing"
)

// vector is a line of testdata/vectors.tsv.
type vector struct{ source, password, encoded string }

func vectors(t testing.TB) (all []vector) {
	file, err := os.ReadFile("testdata/vectors.tsv")
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(string(file)) {
		if cells := strings.Split(strings.TrimSuffix(line, "\n"), "\t"); line[0] != '#' {
			all = append(all, vector{cells[0], cells[1], cells[2]})
		}
	}
	return all
}

func TestHashesFromRealToolsMatchTheirPasswordAlone(t *testing.T) {
	seen := map[Scheme]bool{}
	for _, v := range vectors(t) {
		h, err := Parse(v.encoded)
		if err != nil {
			t.Errorf("%s: %v", v.source, err)
			continue
		}
		if !h.Matches(v.password) || h.Matches(v.password+"x") || h.Matches("") || h.Matches(v.encoded) {
			t.Errorf("%s: %s does not match its password alone", v.source, v.encoded)
		}
		if !Resembles(v.encoded) {
			t.Errorf("%s: %s could be shown", v.source, v.encoded)
		}
		if !seen[h.Cost.Scheme] {
			h.Cost.Rehearse()
		}
		seen[h.Cost.Scheme] = true
	}
	if len(seen) != len(schemes) {
		t.Errorf("there are vectors only for %v", seen)
	}
}

func TestWhatIsNoHashOrCostsTooMuchIsRefused(t *testing.T) {
	x := func(n int) string { return strings.Repeat("A", n) }
	for want, hashes := range map[error][]string{
		errMissing: {""},
		errUnknown: {
			"hunter2", "{PLAIN}hunter2", "{CRYPT}hunter2", "$plaintext$hunter2", "!", "abJnggxhB/yWI", "5f4dcc3b5aa765d61d8327deb882cf99",
			"$2y$03$" + x(53), "$2x$05$" + x(53), "$2y$05$" + x(52), "!$6$salt$" + x(86), "{SHA}" + x(10), "{SSHA}" + x(27), "{ſHA}" + x(10),
			"pbkdf2_sha256$0$salt$" + x(43), "pbkdf2_sha256$1$salt$AA", "scrypt$1000$salt$8$1$" + x(43), "scrypt$1024$salt$0$1$" + x(43),
			"$argon2id$v=19$m=64,t=0,p=1$" + x(22) + "$" + x(43), "$argon2id$v=19$m=64,t=1,p=0$" + x(22) + "$" + x(43),
			"$argon2d$v=19$m=64,t=1,p=1$" + x(22) + "$" + x(43),
		},
		errCostly: {
			"$2y$15$" + x(53), "$wp$2y$31$" + x(53), "$6$rounds=999999999$salt$" + x(86), "$P$S" + x(30), "$y$jFT$" + x(4) + "$" + x(43),
			"pbkdf2_sha256$3000001$salt$" + x(43), "$pbkdf2$1000000$salt$" + x(160), "$scrypt$ln=19,r=8,p=1$salt$" + x(43),
			"$argon2id$v=19$m=1048576,t=1,p=8$" + x(22) + "$" + x(43), "$argon2i$v=19$m=65536,t=17,p=1$" + x(22) + "$" + x(43),
		},
	} {
		for _, encoded := range hashes {
			if _, err := Parse(encoded); !errors.Is(err, want) {
				t.Errorf("%s: got %v, want %v", encoded, err, want)
			}
		}
	}
}

func TestTheEmptyPasswordOpensNothing(t *testing.T) {
	h, err := Parse("{SHA}2jmj7l5rSw0yVb/vlWAYkK/YBwk=") // of no bytes
	if err != nil || !h.matches(nil) || h.Matches("") {
		t.Errorf("it matched, or the hash is not of it: %v", err)
	}
}

func FuzzParse(f *testing.F) {
	for _, v := range vectors(f) {
		f.Add(v.encoded)
	}
	f.Fuzz(func(t *testing.T, encoded string) {
		h, err := Parse(encoded)
		if err == nil && h.Cost.Work <= schemes[h.Cost.Scheme].maxWork/500+1 && h.Matches(encoded) {
			t.Errorf("%q is its own password", encoded)
		}
	})
}
