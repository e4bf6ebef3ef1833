package bench

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

const quickHash = "{SHA}W6ph5Mm5Pz8GgiULbPgzG37mj9g="

func adopt(c *kit.Caddy, file string) {
	caller := c.As(kit.OperatorToken)
	caller.Client.Timeout = 10 * time.Minute
	answer := caller.Call("POST /orgs/acme/adoptions?domain=old.test", file).Want(200).Body
	kit.Equal(c.T, "adopted", strings.Count(answer, `"result":"adopted"`), strings.Count(file, "\n"))
}

func BenchmarkEnumerationOfAdoptedUsers(b *testing.B) {
	const rounds = 20
	c, _ := node(b, kit.Options{Global: unlimited + "limit login off"})
	c.Join("acme", "known@other.test", "member")
	slow, err := bcrypt.GenerateFromPassword([]byte(kit.Password), 10)
	kit.Must(b, err)
	adopt(c, fmt.Sprintf("slow:%s\nquick:%s\n", slow, quickHash))
	names := []string{"slow@old.test", "quick@old.test", "known@other.test", "nobody@other.test", "slow", "nobody"}
	took := make([][]time.Duration, len(names))
	for round := range rounds {
		for turn := range names {
			i := (turn + round) % len(names)
			took[i] = append(took[i], timed(func() { c.SignIn(c.Browser(), names[i], "wrong password").Want(401) }))
		}
	}
	for i, name := range names {
		say("a wrong password for %-18s %v", name, median(took[i]))
	}
}

func BenchmarkImportOfAdoptedUsers(b *testing.B) {
	const users = 10_000
	c, _ := node(b, kit.Options{})
	var file strings.Builder
	for i := range users {
		fmt.Fprintf(&file, "user%d:%s\n", i, quickHash)
	}
	say("adopting %d users: %v", users, timed(func() { adopt(c, file.String()) }))
}
