package pages_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/caddy-invite/caddy-invite/internal/brand"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestBuiltInPagesWorkWithTheReleasedParts(t *testing.T) {
	dir := t.TempDir()
	kit.Must(t, os.Mkdir(filepath.Join(dir, "pages"), 0o700))
	for _, name := range []string{"pages/console.html", "pages/parts.html"} {
		kit.Must(t, os.WriteFile(filepath.Join(dir, name), []byte(kit.ReadFile(t, "testdata/released/"+name)), 0o600))
	}
	released, err := brand.Load("Widgets", "", "", dir)
	kit.Must(t, err)
	s := st.Embedded(t, func(c *st.Config) { c.Brand = released })
	ada := s.Join("acme", "ada@acme.test", "owner")
	ada.Post("/invite/admin/acme/groups", "id", "eng").Want(200)
	for _, page := range []string{"", "/import", "/links", "/settings", "/links/" + s.Link("acme", "{}").ID} {
		ada.Open("/invite/admin/acme"+page).Want(200, `groups" value="eng"`)
	}
}
