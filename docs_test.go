package invite

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/caddy-invite/caddy-invite/internal/audit"
	"github.com/caddy-invite/caddy-invite/internal/org"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
	"github.com/caddy-invite/caddy-invite/internal/web"
)

func readFile(t *testing.T, name string) string {
	content, err := os.ReadFile(name)
	kit.Must(t, err)
	return string(content)
}

func TestEverySubdirectiveIsInTheReference(t *testing.T) {
	reference, example, p := readFile(t, "docs/configuration.md"), readFile(t, "testdata/everything.caddyfile"), &parser{}
	for heading, known := range map[string]options{
		"The global block": new(App).options(p), "redis": new(RedisConfig).options(p), "org": new(OrgConfig).options(p),
		"sso": new(SSOConfig).options(p), "webhook": new(WebhookConfig).options(p), "brand": new(BrandConfig).options(p),
		"The directive": new(Handler).options(p), "headers": new(HeadersConfig).options(p),
	} {
		_, section, _ := strings.Cut(reference, "# "+heading+"\n")
		section, _, _ = strings.Cut(section, "\n#")
		for name := range known {
			if !regexp.MustCompile("\\| `" + name + "[ `]").MatchString(section) {
				t.Errorf("%s is missing under %q", name, heading)
			}
			if name != "data_dir" { // which cannot stand beside redis
				kit.Contains(t, example, "\t"+name)
			}
		}
	}
	for name := range defaultLimits {
		kit.Contains(t, reference, "| `"+name+"` |")
	}
	for name := range presets {
		kit.Contains(t, reference+readFile(t, "docs/apps.md"), "| `"+name+"` |")
	}
}

func TestEveryErrorCodeIsInTheReference(t *testing.T) {
	reference := readFile(t, "docs/api.md")
	codes := regexp.MustCompile(`Code = "(\w+)"`).FindAllStringSubmatch(readFile(t, "internal/fault/fault.go"), -1)
	kit.Equal(t, "codes with a status", len(web.Statuses), len(codes))
	for code, status := range web.Statuses {
		if !regexp.MustCompile(fmt.Sprintf("\\| %d \\|[^|]*`%s`", status, code)).MatchString(reference) {
			t.Errorf("%d %s is missing", status, code)
		}
	}
}

func TestEveryEventIsListedAndInTheReference(t *testing.T) {
	written := []string{}
	for _, status := range org.Statuses[1:] {
		written = append(written, "invite."+string(status))
	}
	for _, pattern := range []string{"internal/org/*.go", "internal/account/*.go"} {
		files, _ := filepath.Glob(pattern)
		for _, file := range files {
			for _, found := range regexp.MustCompile(`"([a-z_]+\.[a-z_]+)"`).FindAllStringSubmatch(readFile(t, file), -1) {
				written = append(written, found[1])
			}
		}
	}
	slices.Sort(written)
	kit.Equal(t, "types", strings.Join(slices.Sorted(slices.Values(audit.Types)), " "), strings.Join(slices.Compact(written), " "))
	for _, kind := range audit.Types {
		kit.Contains(t, readFile(t, "docs/api.md"), "`"+kind+"`")
	}
}
