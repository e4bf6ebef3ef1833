package e2e

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// codeBlock returns the block of a page of the manual that has some text in it.
func codeBlock(t *testing.T, page, having string) string {
	for _, block := range regexp.MustCompile("(?s)```\\w+\n(.*?)```").FindAllStringSubmatch(kit.ReadFile(t, page), -1) {
		if strings.Contains(block[1], having) {
			return block[1]
		}
	}
	t.Fatalf("%s has no block with %q", page, having)
	return ""
}

// systemdStandIns give a command only the environment that its properties name, as systemd does, and
// write those down. They change no user.
const systemdStandIns = `set -e
systemctl() { :; }
systemd_run() {
	variables=
	while :; do
		case $1 in
		-p)
			echo "$2" >> properties
			case $2 in
			Environment=*) variables="$variables ${2#*=}" ;;
			EnvironmentFile=*) variables="$variables $(cat "${2#*=}")" ;;
			esac
			shift 2 ;;
		--*) shift ;;
		*) break ;;
		esac
	done
	cat | env -i $variables "$@"
}
`

func TestTheManualsRestoreFillsTheStoreOfTheManualsUnit(t *testing.T) {
	t.Parallel()
	root := t.TempDir()
	underRoot := strings.NewReplacer("/var/lib", root+"/lib", "/etc/caddy", root, "/usr/local/bin/caddy", kit.Binary(t), "systemd-run", "systemd_run").Replace
	unit := underRoot(codeBlock(t, "../xcaddy.md", "[Service]"))
	environment := strings.Fields(regexp.MustCompile(`(?m)^Environment=(.*)`).FindStringSubmatch(unit)[1])
	c := start(t, kit.Options{Global: "secret {env.INVITE_TOKEN_SECRET}", Env: environment})
	ada := c.Join("acme", "ada@acme.test", "admin")
	c.MustRun("invite", "backup", filepath.Join(root, "invite.gz"))
	c.Remove("acme", "ada@acme.test")
	c.Kill()
	kit.Must(t, errors.Join(
		os.WriteFile(filepath.Join(root, "Caddyfile"), []byte(kit.ReadFile(t, c.Caddyfile())), 0o600),
		os.WriteFile(filepath.Join(root, "invite.env"), []byte("INVITE_TOKEN_SECRET="+kit.Secret+"\n"), 0o600),
	))

	steps := exec.Command("sh", "-c", systemdStandIns+underRoot(codeBlock(t, "../docs/backup.md", "systemd-run")))
	steps.Dir = root
	output, err := steps.CombinedOutput()
	kit.Contains(t, string(output), "Restored", underRoot("into /var/lib/caddy/invite/store.db"))
	kit.Must(t, err)
	ofUnit := regexp.MustCompile(`(?m)^(\w*User|\w*Group|\w+Directory|Environment\w*)=.*\n`).FindAllString(unit, -1)
	kit.Equal(t, "the command's properties", kit.ReadFile(t, filepath.Join(root, "properties")), strings.Join(ofUnit, ""))
	c.Start()
	kit.Equal(t, "as in the backup", ada.Who(), "ada@acme.test acme admin")
}

// sentToDocker reads .dockerignore, which must leave out everything and then name what it lets in.
func sentToDocker(t *testing.T) (patterns []string) {
	rules := regexp.MustCompile(`(?m)^[^#\n].*`).FindAllString(kit.ReadFile(t, "../.dockerignore"), -1)
	kit.Equal(t, "the first rule", rules[0], "*")
	for _, rule := range rules[1:] {
		pattern, allows := strings.CutPrefix(rule, "!")
		kit.Equal(t, rule+" lets something in", allows, true)
		patterns = append(patterns, pattern)
	}
	return patterns
}

func copiedByDockerfile(t *testing.T) (patterns []string) {
	for _, sources := range regexp.MustCompile(`(?m)^(?:COPY|ADD) ([^-].*) \S+$`).FindAllStringSubmatch(codeBlock(t, "../xcaddy.md", "FROM golang"), -1) {
		patterns = append(patterns, strings.Fields(sources[1])...)
	}
	return patterns
}

func TestSecretsReachNeitherTheImageNorGit(t *testing.T) {
	t.Parallel()
	envFile := regexp.MustCompile(`env_file: (\S+)`).FindStringSubmatch(codeBlock(t, "../xcaddy.md", "services:"))[1]
	private := []string{envFile, ".env", "Caddyfile", "invite.gz"}

	list := exec.Command("go", "list", "-deps", "-f", `{{if and .Module .Module.Main}}{{$dir := .Dir}}`+
		`{{range .GoFiles}}{{$dir}}/{{.}}{{"\n"}}{{end}}{{range .EmbedFiles}}{{$dir}}/{{.}}{{"\n"}}{{end}}{{end}}`, "./cmd/caddy")
	list.Dir = kit.Root()
	listed, err := list.Output()
	kit.Must(t, err)
	needed := append(strings.Fields(strings.ReplaceAll(string(listed), kit.Root()+"/", "")), "go.mod", "go.sum")
	kit.Equal(t, "the source is listed", slices.Contains(needed, "module.go"), true)

	for name, patterns := range map[string][]string{".dockerignore": sentToDocker(t), "the Dockerfile": copiedByDockerfile(t)} {
		for _, file := range slices.Concat(needed, private) {
			top, _, _ := strings.Cut(file, "/")
			takes := slices.ContainsFunc(patterns, func(pattern string) bool {
				matched, _ := filepath.Match(pattern, top)
				return matched || pattern == "."
			})
			kit.Equal(t, name+" takes "+file, takes, !slices.Contains(private, file))
		}
	}

	clone := t.TempDir()
	git := func(args ...string) string {
		output, err := exec.Command(kit.Need(t, "git"), append([]string{"-C", clone, "-c", "core.excludesFile="}, args...)...).Output()
		kit.Must(t, err)
		return string(output)
	}
	git("init")
	for _, file := range append(private, ".gitignore", "Caddyfile.example") {
		kit.Must(t, os.WriteFile(filepath.Join(clone, file), []byte(kit.ReadFile(t, "../.gitignore")), 0o600))
	}
	kit.Equal(t, "what git would add", git("ls-files", "--others", "--exclude-standard"), ".gitignore\nCaddyfile.example\n")
}
