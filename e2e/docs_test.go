package e2e

import (
	"cmp"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func manual(t *testing.T) map[string]string {
	top, _ := filepath.Glob("../*.md")
	docs, _ := filepath.Glob("../docs/*.md")
	pages := map[string]string{}
	for _, name := range slices.Concat(top, docs) {
		content, err := os.ReadFile(name)
		kit.Must(t, err)
		pages[name] = string(content)
	}
	return pages
}

func TestEveryConfigurationInTheManualValidates(t *testing.T) {
	t.Parallel()
	pages, found := manual(t), 0
	var secrets []string
	for _, page := range pages {
		for _, name := range regexp.MustCompile(`\{env\.(\w+)\}`).FindAllStringSubmatch(page, -1) {
			secrets = append(secrets, name[1]+"="+kit.Secret)
		}
	}
	c := kit.NewCaddy(t, kit.Options{Env: append(secrets, "INVITE_OPERATOR_TOKEN="+kit.OperatorToken)})
	for name, page := range pages {
		for _, block := range regexp.MustCompile("(?s)```(caddyfile|json)\n(.*?)```").FindAllStringSubmatch(page, -1) {
			file, text := filepath.Join(c.Home, "config."+block[1]), block[2]
			if !strings.HasPrefix(text, "{") {
				text = "{\ninvite {\nbase_url https://app.example.com\nmail console\n}\n}\n" + text
			}
			kit.Must(t, os.WriteFile(file, []byte(text), 0o600))
			if r := c.Run("validate", "--config", file); r.Exit != 0 {
				t.Errorf("%s:\n%s\n%s", name, block[2], r.Err)
			}
			found++
		}
	}
	kit.Equal(t, "there are configurations", found > 10, true)
	c.MustRun("validate", "--config", "../Caddyfile.example")
}

func TestTheManualsLinksLeadSomewhere(t *testing.T) {
	pages := manual(t)
	for name, page := range pages {
		for _, link := range regexp.MustCompile(`\]\(([^)#:]*)#?([\w-]*)\)`).FindAllStringSubmatch(page, -1) {
			target := filepath.Join(filepath.Dir(name), cmp.Or(link[1], filepath.Base(name)))
			heading := regexp.MustCompile(`(?im)^#+ ` + strings.ReplaceAll(link[2], "-", ".") + `$`)
			if _, err := os.Stat(target); err != nil || (link[2] != "" && !heading.MatchString(strings.ReplaceAll(pages[target], "'", ""))) {
				t.Errorf("%s: %s leads nowhere", name, link[0])
			}
		}
	}
}
