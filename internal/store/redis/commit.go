package redis

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

const (
	// operationMemory outlasts commitTimeout and any resend still in the network by far.
	operationMemory = time.Minute
	replicaWait     = time.Second
)

// commitScript checks a commit's conditions and applies its writes.
//
// KEYS: the operation's marker, the shard's backup hash, its count of notices, then one key a step.
// ARGV: the marker's lifetime ("" if nothing is written, ending in "!" to write even when full), the
// notice channel, the shard, the notice ("" for none), then three a step: its name and two operands.
// Result: 1 if applied, now or by an earlier copy of this call; 0 on a conflict.
//
// Nothing is written until every condition has passed, because Redis does not undo half a script.
// While a backup is keeping old values, each write first leaves one in its hash: see hold.go.
var commitScript = redis.NewScript(`
local writes = ARGV[1] ~= ''
local backup
if writes and redis.call('EXISTS', KEYS[1], KEYS[2]) > 0 then
  if redis.call('EXISTS', KEYS[1]) == 1 then return 1 end
  backup = redis.call('HGET', KEYS[2], 'state')
  if backup == 'paused' then return redis.error_reply('PAUSED a backup is being taken') end
end

local counters = {}
for i = 4, #KEYS do
  local key, step, a, b = KEYS[i], ARGV[3*i-7], ARGV[3*i-6], ARGV[3*i-5]
  if step == 'unchanged' then
    if (redis.call('GET', key) or '') ~= a then return 0 end
  elseif step == 'below' then
    if tostring(redis.call('ZCARD', key) < tonumber(a)) ~= b then return 0 end
  elseif step == 'held' then
    if tonumber(redis.call('ZSCORE', key, a) or 0) ~= tonumber(b) then return 0 end
  elseif step == 'take' then
    local n, max = string.match(a, '(%S+) (%S+)')
    local now, fresh = string.match(b, '(%S+) (%S+)')
    local count, ends = string.match(redis.call('GET', key) or '0 0', '(%S+) (%S+)')
    if tonumber(ends) <= tonumber(now) then count, ends = 0, fresh end
    count = count + n
    if tonumber(n) > 0 and count > tonumber(max) then return 0 end
    counters[i] = {count, ends, ends - now}
  end
end
if not writes then return 1 end

-- A full Redis refuses a script only at its first write, and never a DEL.
local lifetime, evenWhenFull = string.match(ARGV[1], '(%d+)(!?)')
if evenWhenFull == '!' then redis.call('DEL', KEYS[1]) end
redis.call('SET', KEYS[1], '', 'PX', lifetime)
if backup == 'keeping' then
  for i = 4, #KEYS do
    local key, step, a = KEYS[i], ARGV[3*i-7], ARGV[3*i-6]
    if step == 'add' or step == 'remove' or step == 'keep' then
      redis.call('HSETNX', KEYS[2], key .. '\0' .. a, redis.call('ZSCORE', key, a) or '')
    elseif (step == 'put' or step == 'delete' or step == 'take') and redis.call('HEXISTS', KEYS[2], key) == 0 then
      local old = redis.call('GET', key)
      redis.call('HSET', KEYS[2], key, old and string.format('%d ', redis.call('PTTL', key)) .. old or '')
    end
  end
end
for i = 4, #KEYS do
  local key, step, a, b = KEYS[i], ARGV[3*i-7], ARGV[3*i-6], ARGV[3*i-5]
  if step == 'put' then
    if b == '0' then redis.call('SET', key, a) else redis.call('SET', key, a, 'PX', b) end
  elseif step == 'add' then redis.call('ZADD', key, b, a)
  elseif step == 'remove' then redis.call('ZREM', key, a)
  elseif step == 'delete' then redis.call('DEL', key)
  elseif step == 'keep' then redis.call('ZADD', key, 'NX', b, a)
  elseif step == 'take' then
    local c = counters[i]
    if c[1] > 0 then
      redis.call('SET', key, string.format('%d %s', c[1], c[2]), 'PX', string.format('%d', c[3]))
    else
      redis.call('DEL', key)
    end
  end
end
if ARGV[4] ~= '' then
  -- pcall: if an ACL forbids the channel, the count still shows that a notice was missed.
  redis.pcall('PUBLISH', ARGV[2], string.format('%s %d %s', ARGV[3], redis.call('INCR', KEYS[3]), ARGV[4]))
end
return 1
`)

// scriptCall gathers the keys and arguments of commitScript.
type scriptCall struct {
	keys []string
	args []string
}

func (c *scriptCall) step(name, key, a, b string) {
	c.keys, c.args = append(c.keys, key), append(c.args, name, a, b)
}

func millis(t time.Time) string { return strconv.FormatInt(t.UnixMilli(), 10) }

func (s *Store) scriptCall(c *store.Commit) *scriptCall {
	shard := s.keys.shard(c.Part)
	var lifetime string
	if c.Writes() {
		lifetime = strconv.FormatInt(operationMemory.Milliseconds(), 10)
		if c.EvenWhenFull {
			lifetime += "!"
		}
	}
	notices := make([]string, len(c.Notices))
	for i, part := range c.Notices {
		notices[i] = string(part)
	}
	call := &scriptCall{
		keys: []string{s.keys.operation(shard, token.Random(20)), s.keys.backup(shard), s.keys.noticeCount(shard)},
		args: []string{lifetime, s.keys.channel, strconv.Itoa(shard), strings.Join(notices, " ")},
	}
	for _, r := range c.Unchanged {
		call.step("unchanged", s.keys.record(c.Part, r.Name), string(r.Value), "")
	}
	for _, b := range c.Bounds {
		call.step("below", s.keys.index(c.Part, b.Index), strconv.Itoa(b.N), strconv.FormatBool(b.Below))
	}
	for _, t := range c.Held {
		call.step("held", s.keys.queue(shard, t.Queue), c.Part.Path(t.Name), millis(t.At))
	}
	for _, t := range c.Takes {
		call.step("take", s.keys.record(c.Part, t.Name), fmt.Sprint(t.N, t.Max), millis(t.Now)+" "+millis(t.Now.Add(max(t.Window, time.Millisecond))))
	}
	for _, r := range c.Records {
		if r.Value == nil {
			call.step("delete", s.keys.record(c.Part, r.Name), "", "")
			continue
		}
		ttl := (r.TTL + time.Millisecond - 1).Milliseconds()
		if r.TTL < 0 {
			ttl = 1
		}
		call.step("put", s.keys.record(c.Part, r.Name), string(r.Value), strconv.FormatInt(ttl, 10))
	}
	for _, e := range c.Entries {
		name := "add"
		if e.Remove {
			name = "remove"
		}
		call.step(name, s.keys.index(c.Part, e.Index), e.Value, "0")
	}
	for _, t := range c.Timers {
		name := "add"
		if t.At.IsZero() {
			name = "remove"
		} else if t.Keep {
			name = "keep"
		}
		call.step(name, s.keys.queue(shard, t.Queue), c.Part.Path(t.Name), millis(t.At))
	}
	return call
}

// Commit implements store.Backend.
func (s *Store) Commit(ctx context.Context, c *store.Commit) error {
	call := s.scriptCall(c)
	return retryWhileBusy(ctx, commitTimeout, func(ctx context.Context) error {
		applied, err := commitScript.Run(ctx, s.client, call.keys, call.args).Bool()
		switch {
		case redis.IsOOMError(err) || (err != nil && strings.Contains(err.Error(), "-OOM ")): // the second is Redis 6's wording
			return store.ErrFull
		case err != nil:
			return err
		case !applied:
			return store.ErrConflict
		case s.replicas > 0 && c.Writes():
			return s.awaitReplicas(ctx, call.keys[0])
		}
		return nil
	})
}

// awaitReplicas waits until the commit with this marker is replicated. WAIT covers only the writes
// of its own connection, so it follows a write to the marker there: replication keeps order, and a
// server promoted in the meantime has the marker only if it has the commit.
func (s *Store) awaitReplicas(ctx context.Context, marker string) error {
	master, single := s.client.(*redis.Client)
	if !single {
		var err error
		if master, err = s.client.(*redis.ClusterClient).MasterForKey(ctx, marker); err != nil {
			return err
		}
	}
	pipe := master.Pipeline()
	present := pipe.PExpire(ctx, marker, operationMemory)
	wait := pipe.Do(ctx, "WAIT", s.replicas, replicaWait.Milliseconds())
	if _, err := pipe.Exec(ctx); err != nil {
		return err
	}
	if !present.Val() {
		return errors.New("a failover lost the write")
	}
	if n, err := wait.Int(); err != nil || n < s.replicas {
		return errors.Join(fmt.Errorf("%d of %d replicas confirmed the write", n, s.replicas), err)
	}
	return nil
}
