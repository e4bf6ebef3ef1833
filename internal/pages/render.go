package pages

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"encoding/hex"
	"fmt"
	"html/template"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/brand"
	"github.com/caddy-invite/caddy-invite/internal/sso"
	"github.com/caddy-invite/caddy-invite/internal/web"
)

//go:embed templates assets
var builtIn embed.FS

// No form-action: Chromium applies it to the redirects after a form, and the app may lead elsewhere.
const contentPolicy = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self' data:; connect-src 'self'; " +
	"base-uri 'none'; frame-ancestors 'none'"

// LogoPath is where the logo is, after the prefix.
const LogoPath = "/assets/logo"

type asset struct {
	content     []byte
	contentType string
	version     string
}

func newAsset(content []byte, contentType string) asset {
	sum := sha256.Sum256(content)
	return asset{content: content, contentType: contentType, version: hex.EncodeToString(sum[:6])}
}

// LoadLook parses the templates, with the operator's in place of the built-in ones.
func LoadLook(b *brand.Brand) (*Look, error) {
	files, err := b.Files(builtIn, "pages")
	if err != nil {
		return nil, err
	}
	style := fmt.Sprintf(":root{--brand:%s;--on-brand:%s}\n%s\n%s", b.Color, b.OnColor, files["style.css"], files["custom.css"])
	look := &Look{brand: b, templates: map[string]*template.Template{}, assets: map[string]asset{
		"style.css": newAsset([]byte(style), "text/css; charset=utf-8"),
		"script.js": newAsset([]byte(files["script.js"]), "text/javascript; charset=utf-8"),
	}}
	if b.Logo != nil {
		look.assets["logo"] = newAsset(b.Logo, b.LogoType)
	}
	shared := template.New("")
	for _, name := range []string{"layout.html", "parts.html"} {
		if _, err := shared.New(name).Parse(files[name]); err != nil {
			return nil, err
		}
	}
	inConsole, err := template.Must(shared.Clone()).New("console.html").Parse(files["console.html"])
	if err != nil {
		return nil, err
	}
	for name, content := range files {
		page, ok := strings.CutSuffix(name, ".html")
		if !ok || inConsole.Lookup(name) != nil {
			continue
		}
		base := shared
		if strings.HasPrefix(page, "admin-") {
			base = inConsole
		}
		t, err := template.Must(base.Clone()).New(name).Parse(content)
		if err != nil {
			return nil, err
		}
		if t.Lookup("title") == nil || t.Lookup("content") == nil {
			return nil, fmt.Errorf(`%s must define "title" and "content"`, name)
		}
		look.templates[page] = t
	}
	return look, nil
}

func (r *request) asset() error {
	a, ok := r.cfg.Look.assets[r.http.PathValue("name")]
	if !ok {
		return errNoPage
	}
	web.Private(r.w, a.contentType)
	r.w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; sandbox") // for an SVG logo
	r.w.Header().Set("Cache-Control", "public, max-age=300")
	if r.form.Get("v") == a.version {
		r.w.Header().Set("Cache-Control", "public, max-age=31536000, immutable")
	}
	_, _ = r.w.Write(a.content)
	return nil
}

// view is what a template gets.
type view[T any] struct {
	*frame
	Page T
}

// frame is what every page has. Its exported fields and methods are for templates.
type frame struct {
	Brand   *brand.Brand
	Visitor *account.Visitor
	Managed *managed
	Content template.HTML

	r     *request
	shown bool // the problem stands beside its field
}

// URL returns the address of one of these pages.
func (f *frame) URL(path string, pairs ...string) string { return f.r.url(path, pairs...) }

// Asset returns the address of a file, which changes with its content.
func (f *frame) Asset(name string) string {
	return f.r.url("/assets/"+name, "v", f.r.cfg.Look.assets[name].version)
}

// Value returns what was entered or asked for under a name.
func (f *frame) Value(name string) string { return f.r.form.Get(name) }

// Next returns where the visitor was going.
func (f *frame) Next() string { return f.r.next() }

// Problem returns the refusal, unless it stands beside a field.
func (f *frame) Problem() string {
	if f.r.problem == nil || f.shown {
		return ""
	}
	return f.r.problem.Detail
}

// Notice returns the confirmation of what was just done. The address only selects among fixed texts.
func (f *frame) Notice() string {
	if f.r.problem != nil {
		return ""
	}
	notice := notices[f.r.form.Get("done")]
	if n, err := strconv.Atoi(f.r.form.Get("n")); err == nil && notice == "" {
		return tally(f.r.form.Get("done"), n)
	}
	return notice
}

// Providers returns the configured SSO providers.
func (f *frame) Providers() []*sso.Provider { return f.r.cfg.Providers }

// Passkeys reports whether this site has passkeys.
func (f *frame) Passkeys() bool { return f.r.site.PasskeyDomain != "" }

// OwnLogin reports whether people sign in here, rather than at an earlier handler.
func (f *frame) OwnLogin() bool { return !f.r.site.TrustsUpstream }

// ways is the providers' buttons, and where they lead afterwards.
type ways struct {
	*frame
	Then, Hint, Only string
}

// Ways describes the buttons for SSO. With only set, that provider's is the only one.
func (f *frame) Ways(then, hint, only string) ways { return ways{f, then, hint, only} }

// Date writes a day.
func (*frame) Date(t time.Time) string { return t.UTC().Format("2 Jan 2006") }

// Moment writes a time, which the script turns into the reader's own.
func (*frame) Moment(t time.Time) template.HTML {
	return template.HTML(t.UTC().Format(`<time datetime="2006-01-02T15:04:05Z">2 Jan 2006, 15:04 UTC</time>`)) // digits and months only
}

// Until writes a guest's end date as the last day that was typed for it, where it is one.
func (f *frame) Until(t time.Time) template.HTML {
	if !t.Equal(t.Truncate(24 * time.Hour)) {
		return f.Moment(t)
	}
	return template.HTML("the end of " + f.Date(t.Add(-time.Second)) + " (UTC)")
}

// suggest fills the form with a value, unless one was entered.
func (r *request) suggest(name, value string) {
	if !r.form.Has(name) {
		r.form.Set(name, value)
	}
}

func render[T any](r *request, name string, page T) error {
	status := http.StatusOK
	if r.problem != nil {
		status = web.Prepare(r.w, r.problem)
	}
	return renderStatus(r, status, name, page)
}

// renderStatus fills the content first, so that the layout knows whether the problem is still to show.
func renderStatus[T any](r *request, status int, name string, page T) error {
	v := view[T]{frame: &frame{Brand: r.cfg.Look.brand, Visitor: r.visitor, Managed: r.managed, r: r}, Page: page}
	var content, whole bytes.Buffer
	t := r.cfg.Look.templates[name]
	if err := t.ExecuteTemplate(&content, "content", v); err != nil {
		return err
	}
	v.Content = template.HTML(content.String()) // html/template made it
	if err := t.ExecuteTemplate(&whole, "layout.html", v); err != nil {
		return err
	}
	web.Private(r.w, "text/html; charset=utf-8")
	r.w.Header().Set("Content-Security-Policy", contentPolicy)
	r.w.Header().Set("X-Frame-Options", "DENY")
	r.w.WriteHeader(status)
	// Caddy's templates handler, if it wraps this one, would run {{…}} in a person's name.
	_, _ = r.w.Write(bytes.ReplaceAll(whole.Bytes(), []byte("{"), []byte("&#123;")))
	return nil
}

// message is a page that only says something.
type message struct {
	Title, Text string
}

// question is a page that asks before something that cannot be undone. It posts to its own address.
type question struct {
	Title, Text, Button, Back string
	Hidden                    map[string][]string
}
