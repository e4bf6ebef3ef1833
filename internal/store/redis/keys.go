package redis

import (
	"hash/crc32"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/caddy-invite/caddy-invite/internal/store"
)

// clusterShards is part of the stored format.
const clusterShards = 64

// keyNames builds every key name: the prefix, a shard as hash tag, a letter for the kind, and a
// name. A partition lives in one shard, and so do the queues for its timers. That lets one script
// commit a change with its outbox entries, and lets workers find those without searching.
type keyNames struct {
	prefix  string
	shards  int
	channel string
}

const (
	recordKind = "r:" // string
	indexKind  = "i:" // sorted set, all scores 0
	queueKind  = "q:" // sorted set of "<partition>/<name>", scored in Unix milliseconds
	ownKind    = "x:" // the back end's own bookkeeping, which is not data
)

func (k keyNames) shard(part store.Partition) int {
	return int(crc32.ChecksumIEEE([]byte(part))>>1) % k.shards
}

func (k keyNames) key(shard int, kind, name string) string {
	return k.prefix + "{" + strconv.Itoa(shard) + "}" + kind + name
}

func (k keyNames) record(part store.Partition, name string) string {
	return k.key(k.shard(part), recordKind, part.Path(name))
}

func (k keyNames) index(part store.Partition, name string) string {
	return k.key(k.shard(part), indexKind, part.Path(name))
}

func (k keyNames) queue(shard int, name string) string   { return k.key(shard, queueKind, name) }
func (k keyNames) operation(shard int, id string) string { return k.key(shard, ownKind, "op:"+id) }
func (k keyNames) noticeCount(shard int) string          { return k.key(shard, ownKind, "notices") }
func (k keyNames) backup(shard int) string               { return k.key(shard, ownKind, "backup") }

// parse undoes key.
func (k keyNames) parse(key string) (kind, name string) {
	_, rest, _ := strings.Cut(strings.TrimPrefix(key, k.prefix), "}")
	kind, name, _ = strings.Cut(rest, ":")
	return kind + ":", name
}

// shardOf returns the shard in a key's hash tag.
func (k keyNames) shardOf(key string) int {
	tag, _, _ := strings.Cut(strings.TrimPrefix(key, k.prefix+"{"), "}")
	shard, _ := strconv.Atoi(tag)
	return shard
}

func (k keyNames) timer(queue string, z redis.Z) store.Timer {
	path, _ := z.Member.(string)
	part, name := store.SplitPath(path)
	return store.Timer{Queue: queue, Part: part, Name: name, At: time.UnixMilli(int64(z.Score))}
}
