package testkit

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"
)

// Redis is one redis-server.
type Redis struct {
	*Process
	Port   int
	Client *redis.Client

	scheme string
	bus    int // its port for other Cluster nodes
}

// StartRedis runs a server with these further lines of configuration.
func StartRedis(t testing.TB, config ...string) *Redis {
	t.Helper()
	return StartRedisWith(t, nil, config...)
}

// StartRedisWith runs a server that speaks only TLS, also to its peers, unless cert is nil.
func StartRedisWith(t testing.TB, cert *Certificate, config ...string) *Redis {
	t.Helper()
	return startRedis(t, cert, nil, append([]string{`save ""`, "repl-diskless-sync-delay 0"}, config...))
}

func startRedis(t testing.TB, cert *Certificate, flags, config []string) *Redis {
	t.Helper()
	dir, r := t.TempDir(), &Redis{Port: FreePort(t), scheme: "redis"}
	listen, options := fmt.Sprintf("port %d", r.Port), &redis.Options{Addr: Loopback(r.Port), MaxRetries: 1}
	if cert != nil {
		r.scheme, options.TLSConfig = "rediss", cert.Client
		listen = fmt.Sprintf("port 0\ntls-port %d\ntls-cert-file %q\ntls-ca-cert-file %[2]q\ntls-key-file %q\ntls-replication yes\ntls-cluster yes",
			r.Port, cert.File, cert.KeyFile)
		if !cert.mutual {
			listen += "\ntls-auth-clients no"
		}
	}
	file := filepath.Join(dir, "redis.conf")
	Must(t, os.WriteFile(file, fmt.Appendf(nil, "%s\nbind 127.0.0.1\ndir %q\n%s\n", listen, dir, strings.Join(config, "\n")), 0o600))
	r.Process = NewProcess(t, append([]string{Need(t, "redis-server"), file}, flags...)...)
	r.Client = redis.NewClient(options)
	t.Cleanup(func() { _ = r.Client.Close() })
	r.Start()
	return r
}

// Start runs the server, again after Kill.
func (r *Redis) Start() {
	r.t.Helper()
	r.Process.Start(func() bool { return Listening(r.Port) && r.Client.Ping(context.Background()).Err() == nil })
}

// URL is what the redis option takes.
func (r *Redis) URL() string { return r.scheme + "://" + Loopback(r.Port) + "/0" }

// Info returns one number from INFO.
func (r *Redis) Info(section, name string) int {
	n, _ := strconv.Atoi(r.Client.InfoMap(context.Background()).Item(section, name))
	return n
}

func (r *Redis) inStep() bool {
	return strings.Contains(r.Client.Info(context.Background(), "replication").Val(), "master_link_status:up")
}

// Calls returns how often a command has run.
func (r *Redis) Calls(command string) (n int) {
	_, _ = fmt.Sscanf(r.Client.InfoMap(context.Background(), "commandstats").Item("Commandstats", "cmdstat_"+command), "calls=%d", &n)
	return n
}

// Fill puts the server over its maxmemory, by more than any test frees, until makeRoom is called.
func (r *Redis) Fill() (makeRoom func()) {
	r.t.Helper()
	limit := func(bytes string) { Must(r.t, r.Client.ConfigSet(context.Background(), "maxmemory", bytes).Err()) }
	limit("1")
	return func() { limit("0") }
}

// Sentinel is a master, two replicas and a Sentinel that watches them.
type Sentinel struct {
	Servers  []*Redis // the first begins as the master
	Sentinel *Redis
}

// StartSentinel returns once a failover would succeed. With a cert, all of it speaks TLS.
func StartSentinel(t testing.TB, cert *Certificate) *Sentinel {
	t.Helper()
	master := StartRedisWith(t, cert)
	s := &Sentinel{Servers: []*Redis{master}}
	for range 2 {
		replica := StartRedisWith(t, cert, fmt.Sprintf("replicaof 127.0.0.1 %d", master.Port))
		s.Servers = append(s.Servers, replica)
		Eventually(t, "the replica is in step", replica.inStep)
	}
	s.Sentinel = startRedis(t, cert, []string{"--sentinel"}, []string{
		fmt.Sprintf("sentinel monitor main 127.0.0.1 %d 1", master.Port),
		"sentinel down-after-milliseconds main 3000", "sentinel failover-timeout main 5000",
	})
	watcher := redis.NewSentinelClient(&redis.Options{Addr: Loopback(s.Sentinel.Port), TLSConfig: s.Sentinel.Client.Options().TLSConfig})
	defer func() { _ = watcher.Close() }()
	Eventually(t, "Sentinel knows the replicas", func() bool {
		replicas := watcher.Replicas(context.Background(), "main").Val()
		return len(replicas) == 2 && replicas[0]["master-link-status"] == "ok" && replicas[1]["master-link-status"] == "ok"
	})
	return s
}

// URL is what the redis option takes.
func (s *Sentinel) URL() string {
	return s.Sentinel.scheme + "+sentinel://" + Loopback(s.Sentinel.Port) + "?master_name=main"
}

// Cluster is three masters.
type Cluster []*Redis

// StartCluster returns once every server knows where every slot is. With a cert, all of it speaks TLS.
func StartCluster(t testing.TB, cert *Certificate) Cluster {
	t.Helper()
	const slots, size = 16384, 3
	ctx, c := context.Background(), Cluster{}
	for i := range size {
		r := startClusterNode(t, cert)
		Must(t, r.Client.Do(ctx, "cluster", "set-config-epoch", i+1).Err())
		Must(t, r.Client.ClusterAddSlotsRange(ctx, i*slots/size, (i+1)*slots/size-1).Err())
		if c = append(c, r); i > 0 {
			r.meet(c[0])
		}
	}
	for _, r := range c {
		Eventually(t, "the cluster is up", func() bool { return strings.Contains(r.Client.ClusterInfo(ctx).Val(), "cluster_state:ok") })
	}
	return c
}

func startClusterNode(t testing.TB, cert *Certificate) *Redis {
	t.Helper()
	bus := FreePort(t)
	r := StartRedisWith(t, cert, "cluster-enabled yes", fmt.Sprintf("cluster-port %d", bus))
	r.bus = bus
	return r
}

func (r *Redis) meet(other *Redis) {
	r.t.Helper()
	Must(r.t, r.Client.Do(context.Background(), "cluster", "meet", "127.0.0.1", other.Port, other.bus).Err())
}

// AddReplicas gives each master of a Cluster without TLS two replicas, so that one is left to confirm
// writes after a failover. It returns them by master, once a failover would succeed within seconds.
func (c Cluster) AddReplicas() map[*Redis][]*Redis {
	t, ctx := c[0].t, context.Background()
	t.Helper()
	all, replicas := slices.Clone(c), map[*Redis][]*Redis{}
	for _, master := range c {
		replicas[master] = []*Redis{startClusterNode(t, nil), startClusterNode(t, nil)}
		all = append(all, replicas[master]...)
	}
	for i, r := range all {
		Must(t, r.Client.ConfigSet(ctx, "cluster-node-timeout", "3000").Err())
		for _, earlier := range all[:i] {
			r.meet(earlier)
		}
	}
	for master, own := range replicas {
		id := master.Client.ClusterMyID(ctx).Val()
		for _, r := range own {
			Eventually(t, "the replica knows its master", func() bool { return r.Client.ClusterReplicate(ctx, id).Err() == nil })
		}
	}
	for _, r := range all {
		Eventually(t, "the server is in step, and knows every replica", func() bool {
			known := strings.Count(r.Client.ClusterNodes(ctx).Val(), "slave")
			return known == len(all)-len(c) && (replicas[r] != nil || r.inStep())
		})
	}
	return replicas
}

// Holding returns the master that has a partition's keys.
func (c Cluster) Holding(partition string) *Redis {
	i := slices.IndexFunc(c, func(r *Redis) bool { return len(r.Client.Keys(context.Background(), "*}r:"+partition+"/*").Val()) > 0 })
	Equal(c[0].t, "a master holds "+partition, i >= 0, true)
	return c[i]
}

// URL is what the redis option takes.
func (c Cluster) URL() string {
	return c[0].scheme + "+cluster://" + Loopback(c[0].Port) + "?addr=" + Loopback(c[1].Port)
}
