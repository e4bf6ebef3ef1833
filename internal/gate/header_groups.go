package gate

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"unicode"

	"github.com/caddy-invite/caddy-invite/internal/option"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/policy"
	"github.com/caddy-invite/caddy-invite/internal/text"
)

// groupNames is how one site's headers write the groups field.
type groupNames struct {
	separator string
	theirs    map[string]string // by a group's id, or by <org>/<id>
}

// splits reports whether an app could take a name for two. One character of the separator is enough:
// some apps split at each, and the end of a name could complete a separator early.
func (g groupNames) splits(name string) bool {
	return strings.ContainsAny(name, cmp.Or(strings.TrimSpace(g.separator), g.separator))
}

// join leaves out a group whose name would split. Admins choose those names, and a piece of one could
// be an organisation, a role or another group.
func (g groupNames) join(ours []string) string {
	names := make([]string, 0, len(ours))
	for _, name := range ours {
		if _, id, isGroup := org.SplitGroupName(name); isGroup {
			if name = cmp.Or(g.theirs[name], g.theirs[id], name); g.splits(name) || slices.Contains(names, name) {
				continue
			}
		}
		names = append(names, name)
	}
	return strings.Join(names, g.separator)
}

func (g groupNames) check(c *option.Checker, roles policy.Policy, siteOrg string) {
	c.Require("headers group_separator", !strings.ContainsFunc(g.separator, unicode.IsControl), "must not hold a line break or another control character")
	for _, ours := range slices.Sorted(maps.Keys(g.theirs)) {
		name, theirs := "headers group "+ours, g.theirs[ours]
		ourOrg, _, qualified := org.SplitGroupName(ours)
		c.Require(name, qualified || org.ValidID(ours), "write `group <id> <the app's name>` or `group <org>/<id> <the app's name>`, with ids in lower case")
		c.Require(name, theirs != "" && theirs == text.Line(theirs), "the app's name must be one line, with no space around it")
		c.Require(name, !g.splits(theirs), "the app's name holds the group separator, so it would read as two groups")

		folded := strings.ToLower(theirs)
		before, role, _ := strings.Cut(folded, ":")
		c.Require(name, !org.ValidID(before) || !slices.Contains(roles.Roles(), role), "the app's name would read as a role; choose one that is not <org>:<role>")
		theirOrg, _, isGroup := org.SplitGroupName(folded)
		c.Require(name, !isGroup || theirOrg == cmp.Or(ourOrg, siteOrg), "the app's name would read as another organisation's group; choose one that is not <org>/<id>")
	}
}
