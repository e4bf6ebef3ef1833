package redis

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

// commitScript checks a commit's conditions and applies its writes.
//
// KEYS: the operation's marker, the shard's backup hash, its count of notices, one key a step, and then
// the records that must be missing.
// ARGV: the marker's lifetime ("" if nothing is written, ending in "!" to write even when full), the
// notice channel, the shard, the notice ("" for none), the place in KEYS of the last step, then three a
// step: its name and two operands. For a sorted set, those are the first and the last place of its
// command's arguments, which follow all steps in ARGV.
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

local last = tonumber(ARGV[5])
for i = last + 1, #KEYS, 1000 do
  if redis.call('EXISTS', unpack(KEYS, i, math.min(i + 999, #KEYS))) > 0 then return 0 end
end
local counters = {}
for i = 4, last do
  local key, step, a, b = KEYS[i], ARGV[3*i-6], ARGV[3*i-5], ARGV[3*i-4]
  if step == 'unchanged' then
    if redis.call('GET', key) ~= a then return 0 end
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
local sets = 3*last-4
if backup == 'keeping' then
  for i = 4, last do
    local key, step, a, b = KEYS[i], ARGV[3*i-6], ARGV[3*i-5], ARGV[3*i-4]
    if step == 'add' or step == 'remove' or step == 'keep' then
      for at = sets + b, sets + a, step == 'remove' and -1 or -2 do
        redis.call('HSETNX', KEYS[2], key .. '\0' .. ARGV[at], redis.call('ZSCORE', key, ARGV[at]) or '')
      end
    elseif (step == 'put' or step == 'delete' or step == 'take') and redis.call('HEXISTS', KEYS[2], key) == 0 then
      local old = redis.call('GET', key)
      redis.call('HSET', KEYS[2], key, old and string.format('%d ', redis.call('PTTL', key)) .. old or '')
    end
  end
end
for i = 4, last do
  local key, step, a, b = KEYS[i], ARGV[3*i-6], ARGV[3*i-5], ARGV[3*i-4]
  if step == 'put' then
    if b == '0' then redis.call('SET', key, a) else redis.call('SET', key, a, 'PX', b) end
  elseif step == 'add' then redis.call('ZADD', key, unpack(ARGV, sets + a, sets + b))
  elseif step == 'remove' then redis.call('ZREM', key, unpack(ARGV, sets + a, sets + b))
  elseif step == 'delete' then redis.call('DEL', key)
  elseif step == 'keep' then redis.call('ZADD', key, 'NX', unpack(ARGV, sets + a, sets + b))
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

const (
	lastStepArg = 4
	// maxRun keeps one command's arguments within what Lua can unpack.
	maxRun = 2000
)

// scriptCall gathers the keys and arguments of commitScript.
type scriptCall struct {
	keys   []string
	args   []string
	writes bool

	missing []string
	runs    []*run
	last    map[string]*run // by key
}

// run is writes of one kind to one sorted set, which go in one command.
type run struct {
	step, key string
	args      []string
}

func (c *scriptCall) step(name, key, a, b string) {
	c.keys, c.args = append(c.keys, key), append(c.args, name, a, b)
}

func (c *scriptCall) setStep(name, key, score, member string) {
	r := c.last[key]
	if r == nil || r.step != name || len(r.args) >= maxRun {
		r = &run{step: name, key: key}
		c.runs, c.last[key] = append(c.runs, r), r
	}
	if name != "remove" {
		r.args = append(r.args, score)
	}
	r.args = append(r.args, member)
}

func (c *scriptCall) finish() {
	var sets []string
	for _, r := range c.runs {
		c.step(r.step, r.key, strconv.Itoa(len(sets)+1), strconv.Itoa(len(sets)+len(r.args)))
		sets = append(sets, r.args...)
	}
	c.args[lastStepArg] = strconv.Itoa(len(c.keys))
	c.keys, c.args = append(c.keys, c.missing...), append(c.args, sets...)
}

func millis(t time.Time) string { return strconv.FormatInt(t.UnixMilli(), 10) }

// scriptCall makes one call of commits that are in one shard, and in different partitions.
func (s *Store) scriptCall(commits ...*store.Commit) *scriptCall {
	shard := s.keys.shard(commits[0].Part)
	call := &scriptCall{writes: slices.ContainsFunc(commits, (*store.Commit).Writes), last: map[string]*run{}}
	var lifetime string
	if call.writes {
		lifetime = strconv.FormatInt(operationMemory.Milliseconds(), 10)
		if !slices.ContainsFunc(commits, func(c *store.Commit) bool { return !c.EvenWhenFull }) {
			lifetime += "!"
		}
	}
	var notices []string
	for _, c := range commits {
		for _, part := range c.Notices {
			notices = append(notices, string(part))
		}
	}
	call.keys = []string{s.keys.operation(shard, token.Random(20)), s.keys.backup(shard), s.keys.noticeCount(shard)}
	call.args = []string{lifetime, s.keys.channel, strconv.Itoa(shard), strings.Join(notices, " "), lastStepArg: ""}
	for _, c := range commits {
		s.addSteps(call, shard, c)
	}
	call.finish()
	return call
}

func (s *Store) addSteps(call *scriptCall, shard int, c *store.Commit) {
	for _, r := range c.Unchanged {
		if key := s.keys.record(c.Part, r.Name); len(r.Value) == 0 {
			call.missing = append(call.missing, key)
		} else {
			call.step("unchanged", key, string(r.Value), "")
		}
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
		call.setStep(name, s.keys.index(c.Part, e.Index), "0", e.Value)
	}
	kept := map[store.Timer]bool{} // since its last other write; each event of an import asks for the same one
	for _, t := range c.Timers {
		which := store.Timer{Queue: t.Queue, Name: t.Name}
		if t.Keep && kept[which] {
			continue
		}
		kept[which] = t.Keep && !t.At.IsZero()
		name := "add"
		if t.At.IsZero() {
			name = "remove"
		} else if t.Keep {
			name = "keep"
		}
		call.setStep(name, s.keys.queue(shard, t.Queue), millis(t.At), c.Part.Path(t.Name))
	}
}
