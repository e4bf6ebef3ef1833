package recipes

import (
	"fmt"
	"testing"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// serveRedmine runs an instance of Debian's Redmine in the test's directory, after the recipe's script.
func (r *recipe) serveRedmine(port int) {
	r.t.Helper()
	r.write("config/database.yml", fmt.Sprintf("production:\n  adapter: sqlite3\n  database: %s/redmine.db\n", r.dir))
	r.write("config/secret_key.txt", kit.Secret)
	r.write("Gemfile", "eval_gemfile '/usr/share/redmine/Gemfile'\ngem 'webrick'\ngem 'sqlite3' if dependencies.none? { _1.name == 'sqlite3' }\n")
	// An instance's name is taken as a path below /var/lib/redmine.
	enter := fmt.Sprintf("export RAILS_ENV=production RAILS_LOG_TO_STDOUT=1 REDMINE_INSTANCE=../../../..%[1]s BUNDLE_GEMFILE=%[1]s/Gemfile SCHEMA=%[1]s/schema.rb\ncd /usr/share/redmine\n", r.dir)
	r.shell("mkdir -p log tmp public/plugin_assets\n" + enter + "bin/rails db:migrate\nbin/rails runner -e production " + r.write("directory.rb", r.block("ruby")))
	r.serve(fmt.Sprintf("%sruby -rbundler/setup -rrack -e Rack::Server.start -- -E production -s webrick -o 127.0.0.1 -p %d", enter, port), listening(port))
}

func TestRedmineTakesAnAppPasswordInItsForm(t *testing.T) {
	r := readRecipe(t, "Redmine")
	r.movePort(3389)
	r.replace("ada@example.com", "ada@acme.test")
	r.serveRedmine(r.movePort(3000))
	r.startCaddy()
	ada, bob := r.joinBoth()
	passwords := map[string]string{ada.email: ada.NewAppPassword(), bob.email: bob.NewAppPassword()}
	logIn := func(p person, form *kit.Response, login, password string) *kit.Response {
		token := r.find(form.At("/login"), `name="csrf-token" content="([^"]+)"`)
		return p.Post("/login", "authenticity_token", token, "username", login, "password", password)
	}

	const refusal = "Invalid user or password"
	logIn(bob, bob.landing, bob.email, kit.Password).Want(200, refusal)
	logIn(bob, bob.landing, ada.email, passwords[bob.email]).Want(200, refusal)
	logIn(bob, bob.landing, "admin", "admin").At("/login").Want(200, "locked")
	for _, p := range []person{ada, bob} {
		logIn(p, p.Open("/login"), p.email, passwords[p.email]).Want(200, "Logged in as", p.email)
	}
	bob.Open("/my/account").Want(200, `value="Bob"`, `value="Müller"`)
	cher := r.join("Cher", "member") // Redmine insists on two names
	logIn(cher, cher.landing, cher.email, cher.NewAppPassword()).Want(200, "Logged in as", cher.email)
	ada.Open("/users").Want(200, bob.email)
	bob.Open("/users").Want(403, "not authorized")

	ada.Post("/logout").Want(200, "You are signed out")
	// Redmine's cookie for Ada is still in this browser, and must not count for Bob.
	form := ada.Submit(ada.Open("/my/page").At("/invite/login"), "email", bob.email, "password", kit.Password)
	logIn(ada, form, bob.email, passwords[bob.email]).Want(200, "Logged in as", bob.email)

	r.Remove("acme", bob.email)
	bob.Open("/my/page").Want(403, bob.email)
	// Nor does his app password work in the form for someone who can still reach it.
	form = ada.Submit(ada.Open("/invite/logout"))
	form = ada.Submit(form, "email", ada.email, "password", kit.Password)
	logIn(ada, form, bob.email, passwords[bob.email]).Want(200, refusal)
}
