package web

import (
	"strings"
	"testing"
)

func FuzzNext(f *testing.F) {
	for _, seed := range []string{"/p?a=1#b", "//other.test", `/\other.test`, "/\t/other.test", "https://other.test", "/é b"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, next string) {
		local := LocalPath(next)
		// As a browser reads it.
		read := strings.NewReplacer("\t", "", "\n", "", "\r", "", `\`, "/").Replace(local)
		if local != "" && (!strings.HasPrefix(read, "/") || strings.HasPrefix(read, "//") || strings.ContainsFunc(local, func(r rune) bool { return r <= ' ' || r > '~' })) {
			t.Fatalf("%q gives %q", next, local)
		}
	})
}
