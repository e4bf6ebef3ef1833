package redis

import (
	"bufio"
	"fmt"
	"net"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/store/storetest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

// inLeastVersion has the commands of Redis 6.0 that the store may send.
var inLeastVersion = strings.Fields(`client del eval evalsha exec exists get hdel hello hexists hget hgetall hincrby hlen hmget hscan hset hsetnx
	incr info mget multi pexpire ping pttl publish scan script set subscribe type unlink wait
	zadd zcard zlexcount zrange zrangebylex zrangebyscore zrem zrevrangebylex zscan zscore`)

// laterOptions are those that they have gained since.
var laterOptions = map[string][]string{
	"set": {"get", "exat", "pxat"}, "pexpire": {"nx", "xx", "gt", "lt"}, "zadd": {"gt", "lt"}, "zrange": {"bylex", "byscore", "rev", "limit"},
	"client": {"unpause", "write", "info"}, // go-redis also sends SETINFO, and ignores a refusal

}

var monitoredWord = regexp.MustCompile(`"((?:[^"\\]|\\.)*)"`)

// The suite runs on whichever Redis is installed, so this reads what it is sent, by scripts too.
func TestOnlyTheLeastVersionsCommandsAreSent(t *testing.T) {
	t.Parallel()
	server := kit.StartRedis(t)
	conn, err := net.Dial("tcp", kit.Loopback(server.Port))
	kit.Must(t, err)
	defer func() { _ = conn.Close() }()
	kit.Must(t, kit.Err(fmt.Fprint(conn, "MONITOR\r\n")))
	lines := bufio.NewScanner(conn)
	lines.Buffer(nil, 16<<20)
	kit.Equal(t, "monitoring", lines.Scan() && lines.Text() == "+OK", true)

	storetest.Run(t, func(*testing.T) store.Backend { return onSingle(server, token.Random(6)+":") })
	kit.Must(t, server.Client.Echo(t.Context(), "end").Err())

	seen := map[string]bool{}
	for lines.Scan() && !strings.HasSuffix(lines.Text(), `"echo" "end"`) {
		words := monitoredWord.FindAllStringSubmatch(strings.ToLower(lines.Text()), -1)
		command := words[0][1]
		later, known := laterOptions[command], slices.Contains(inLeastVersion, command)
		if !known || slices.ContainsFunc(words[1:], func(word []string) bool { return slices.Contains(later, word[1]) }) {
			t.Fatalf("not known to be in Redis 6.0: %.200s", lines.Text())
		}
		seen[command] = true
	}
	kit.Must(t, lines.Err())
	kit.Equal(t, "ranges, timers and scripts were seen", seen["zrevrangebylex"] && seen["zrangebyscore"] && seen["zadd"], true)
}
