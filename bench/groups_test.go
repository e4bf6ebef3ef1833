package bench

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

// BenchmarkGroups holds the gate, with 20 apps and each member in 20 groups, against a proxy that sends
// the same headers as constants.
func BenchmarkGroups(b *testing.B) {
	const rounds, each, people, groups, apps = 50, time.Second, 1000, 20, 20
	var ids []string
	for i := range groups {
		ids = append(ids, fmt.Sprintf("department-%02d", i))
	}
	global := unlimited
	for i := range apps {
		global += fmt.Sprintf("app app%d {\nurl https://app%[1]d.test\norg acme\nrole member\ngroup %s\n}\n", i, ids[i%groups])
	}
	last := ids[groups-1]
	constant := strings.Replace(constantSite, "acme,acme:member", "acme,acme:member,acme/"+strings.Join(ids, ",acme/"), 1)
	c, _ := node(b, kit.Options{Global: global, Sites: constant, Directive: fmt.Sprintf("app app%d\ngroup %s /billing/*", apps-1, last)})
	for _, id := range ids {
		c.API("POST /orgs/acme/groups", fmt.Sprintf(`{"id":%q}`, id)).Want(201)
	}
	c.API("PATCH /orgs/acme", `{"default_groups":["`+strings.Join(ids, `","`)+`"]}`).Want(200)
	cookies := signIn(c, people, address)
	c.Browser().Fetch("/invite/me", "Cookie", cookies[0]).Want(200, "acme/"+ids[0], "acme/"+last)

	cases := []struct {
		name, host string
		cookies    []string
	}{
		{"the same headers, constant", "constant.test", cookies[:1]},
		{"this gate, one cookie", "localhost", cookies[:1]},
		{"this gate, 1,000 cookies", "localhost", cookies},
	}
	for _, test := range cases {
		warm(b, c, test.host, test.cookies)
	}
	rates := make([][]float64, len(cases))
	for round := range rounds {
		for turn := range cases {
			i := (turn + round) % len(cases)
			rates[i] = append(rates[i], wrk(b, c, cases[i].host, rotated(cases[i].cookies, rand.Int()), each).perSecond)
		}
	}
	say("%-28s %10s %26s", "20 groups a member, 20 apps", "requests/s", "of the limit (quartiles)")
	for i, test := range cases {
		ofLimit := ratios(rates[i], rates[0])
		say("%-28s %10.0f %14.3f (%.2f-%.2f)", test.name, median(rates[i]), median(ofLimit), quantile(ofLimit, 0.25), quantile(ofLimit, 0.75))
	}
}
