package web

import (
	"fmt"
	"net/http"
	"strings"
)

const maxNext = 8 << 10

// LocalPath returns next if a browser would stay on this site by following it, and else "".
func LocalPath(next string) string {
	if len(next) > maxNext || !strings.HasPrefix(next, "/") || strings.HasPrefix(next, "//") || strings.HasPrefix(next, `/\`) {
		return ""
	}
	var b strings.Builder
	for _, c := range []byte(next) {
		switch {
		case c < ' ' || c == 0x7f: // browsers drop tabs and line breaks, which could make "//"
			return ""
		case c == ' ' || c > 0x7f:
			fmt.Fprintf(&b, "%%%02X", c)
		default:
			b.WriteByte(c)
		}
	}
	return b.String()
}

// Redirect answers 303. Unlike http.Redirect, it leaves the target exactly as it is.
func Redirect(w http.ResponseWriter, target string) {
	w.Header().Set("Location", target)
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(http.StatusSeeOther)
}
