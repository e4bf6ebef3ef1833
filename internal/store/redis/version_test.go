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

// inLeastVersion has every command that the store may send, and the options that it gained after 6.0.
var inLeastVersion = map[string][]string{
	"set": {"get", "exat", "pxat"}, "pexpire": {"nx", "xx", "gt", "lt"}, "zadd": {"gt", "lt"}, "zrange": {"bylex", "byscore", "rev", "limit"},
	"client": {"unpause", "write", "info"}, // go-redis also sends SETINFO, and ignores a refusal

	"del": nil, "eval": nil, "evalsha": nil, "exec": nil, "exists": nil, "get": nil, "hello": nil, "incr": nil, "info": nil, "mget": nil, "multi": nil,
	"ping": nil, "pttl": nil, "publish": nil, "scan": nil, "script": nil, "subscribe": nil, "type": nil, "wait": nil, "zcard": nil, "zlexcount": nil,
	"zrangebylex": nil, "zrangebyscore": nil, "zrem": nil, "zrevrangebylex": nil, "zscan": nil, "zscore": nil,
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
		later, known := inLeastVersion[command]
		if !known || slices.ContainsFunc(words[1:], func(word []string) bool { return slices.Contains(later, word[1]) }) {
			t.Fatalf("not known to be in Redis 6.0: %.200s", lines.Text())
		}
		seen[command] = true
	}
	kit.Must(t, lines.Err())
	kit.Equal(t, "ranges, timers and scripts were seen", seen["zrevrangebylex"] && seen["zrangebyscore"] && seen["zadd"], true)
}
