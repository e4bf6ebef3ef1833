package recipes

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// appSecret is the value of every secret that a recipe shares between Caddy and the app.
const appSecret = "5f1d3c0a9b7e4d2f8a6c1e0b3d5f7a9c2e4b6d8f0a1c3e5b7d9f2a4c6e8b0d1f"

var (
	siteAddress = regexp.MustCompile(`(?m)^(\w+\.example\.com) \{$`)
	baseURL     = regexp.MustCompile(`base_url https://(\S+)`)
	secretName  = regexp.MustCompile(`\{env\.(\w+)\}`)
)

// recipe is one section of the manual, moved to this machine.
type recipe struct {
	*kit.Caddy
	t      *testing.T
	text   string
	dir    string // for the app's files
	appURL string
}

// readRecipe takes the section under a heading, and replaces its hosts and secrets. The host of
// base_url becomes localhost, which apps can resolve; a second site becomes app.localhost.
func readRecipe(t *testing.T, heading string) *recipe {
	t.Helper()
	t.Parallel()
	_, text, found := strings.Cut(kit.ReadFile(t, "../docs/recipes.md"), "\n### "+heading+"\n")
	kit.Equal(t, "the manual has a recipe for "+heading, found, true)
	text, _, _ = strings.Cut(text, "\n##")

	// Not t.TempDir: a socket's path must be short, and Apache's workers are another user.
	dir, err := os.MkdirTemp("", "recipe")
	kit.Must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	kit.Must(t, os.Chmod(dir, 0o755))

	c := kit.NewCaddy(t, kit.Options{TLS: newCertificate(t)})
	r := &recipe{Caddy: c, t: t, text: text, dir: dir}
	base := baseURL.FindStringSubmatch(text)
	for _, site := range siteAddress.FindAllStringSubmatch(text, -1) {
		host := fmt.Sprintf("localhost:%d", c.Port)
		if base != nil && base[1] != site[1] {
			host = "app." + host
		}
		r.replace(site[0], fmt.Sprintf("%s {\ntls %q %q", host, c.TLS.File, c.TLS.KeyFile))
		r.text, r.appURL = strings.ReplaceAll(r.text, site[1], host), "https://"+host
	}
	for _, name := range secretName.FindAllStringSubmatch(text, -1) {
		r.text = strings.ReplaceAll(r.text, "<"+name[1]+">", appSecret)
		c.Process.Env = append(c.Process.Env, name[1]+"="+appSecret)
	}
	return r
}

func (r *recipe) replace(printed, ours string) {
	r.t.Helper()
	kit.Contains(r.t, r.text, printed)
	r.text = strings.ReplaceAll(r.text, printed, ours)
}

// movePort replaces a port of the recipe with a free one, and returns that.
func (r *recipe) movePort(printed int) int {
	r.t.Helper()
	port, number := kit.FreePort(r.t), regexp.MustCompile(fmt.Sprintf(`\b%d\b`, printed))
	kit.Equal(r.t, "the recipe has the port "+number.String(), number.MatchString(r.text), true)
	r.text = number.ReplaceAllString(r.text, strconv.Itoa(port))
	return port
}

// movePath replaces a path of the recipe with one in the test's directory, and returns that.
func (r *recipe) movePath(printed string) string {
	r.t.Helper()
	ours := filepath.Join(r.dir, filepath.Base(printed))
	r.replace(printed, ours)
	return ours
}

// blocks returns the recipe's code blocks in a language.
func (r *recipe) blocks(language string) (blocks []string) {
	r.t.Helper()
	for _, block := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(r.text, -1) {
		kit.Lacks(r.t, block[1], "example.com")
		blocks = append(blocks, block[1])
	}
	kit.Equal(r.t, "the recipe has a block of "+language, len(blocks) > 0, true)
	return blocks
}

// block returns the recipe's only code block in a language.
func (r *recipe) block(language string) string {
	r.t.Helper()
	blocks := r.blocks(language)
	kit.Equal(r.t, "blocks of "+language, len(blocks), 1)
	return blocks[0]
}

// startCaddy runs the recipe's Caddyfile, with the global options that are left to the operator.
func (r *recipe) startCaddy() {
	r.t.Helper()
	text := r.block("caddyfile")
	if !strings.HasPrefix(text, "{") {
		text = "{\ninvite {\nbase_url " + r.URL + "\nmail console\n}\n}\n" + text
	}
	text = "{\nadmin off\ndefault_bind 127.0.0.1\nauto_https disable_redirects\nskip_install_trust" + text[1:]
	text = strings.Replace(text, "mail console", "mail "+r.Mail.URL()+"\nfrom invites@example.test\noperator_token "+kit.OperatorToken, 1)
	kit.Must(r.t, os.WriteFile(r.Caddyfile(), []byte(text), 0o600))
	r.Process.Start(func() bool { return strings.Contains(r.Stderr.String(), "serving initial configuration") })
	r.Org("acme")
}

// write makes a file in the test's directory, and returns its path.
func (r *recipe) write(name, content string) string {
	r.t.Helper()
	path := filepath.Join(r.dir, name)
	kit.Must(r.t, os.MkdirAll(filepath.Dir(path), 0o755))
	kit.Must(r.t, os.WriteFile(path, []byte(content), 0o644))
	return path
}

// environment keeps programs away from the user's own settings, and finds those from npm.
func (r *recipe) environment() []string {
	programs := filepath.Join(kit.Root(), "recipes", "node_modules", ".bin")
	return []string{"HOME=" + r.dir, "PATH=" + programs + ":" + os.Getenv("PATH") + ":/usr/sbin", "NO_PROXY=*", "no_proxy=*"}
}

// try runs shell commands in the test's directory, and returns their output.
func (r *recipe) try(script string) (string, error) {
	cmd := exec.Command("sh", "-ec", script)
	cmd.Dir, cmd.Env = r.dir, append(os.Environ(), r.environment()...)
	output, err := cmd.CombinedOutput()
	return string(output), err
}

// shell is try for commands that should succeed.
func (r *recipe) shell(script string) string {
	r.t.Helper()
	output, err := r.try(script)
	if err != nil {
		r.t.Fatalf("%s\n%v:\n%s", script, err, output)
	}
	return output
}

// serve runs shell commands that end in a server, until the test ends. A server that would leave the
// shell's process group, and so outlive the test, has to be started with exec.
func (r *recipe) serve(script string, ready func() bool) {
	r.t.Helper()
	server := kit.NewProcess(r.t, "sh", "-ec", "exec >&2\n"+script)
	server.Dir, server.Env = r.dir, r.environment()
	server.Start(ready)
}

// servePHP runs PHP-FPM on the recipe's socket, with further lines for its pool.
func (r *recipe) servePHP(pool string) {
	r.t.Helper()
	installed, _ := filepath.Glob("/usr/sbin/php-fpm*")
	socket := r.movePath("/run/php/php-fpm.sock")
	config := r.write("fpm.conf", fmt.Sprintf(`[global]
error_log = %[1]s/fpm.log
[www]
listen = %[2]s
pm = static
pm.max_children = 2
php_admin_value[session.save_path] = %[1]s
%[3]s
`, r.dir, socket, pool))
	r.serve("exec "+cmp.Or(append(installed, "php-fpm")...)+" --nodaemonize --force-stderr --allow-to-run-as-root --fpm-config "+config, exists(socket))
}

func listening(port int) func() bool { return func() bool { return kit.Listening(port) } }

func exists(path string) func() bool { return func() bool { return kit.Err(os.Stat(path)) == nil } }

// answering waits for more than the port, which some apps open before they are ready.
func (r *recipe) answering(port int, path string, status int) func() bool {
	direct := kit.NewBrowser(r.t, "http://"+kit.Loopback(port), r.Transport)
	return func() bool {
		answer, err := direct.Try("GET", path, nil)
		return err == nil && answer.Status == status
	}
}
