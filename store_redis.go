package invite

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/caddyserver/caddy/v2"
	"github.com/redis/go-redis/v9"
	"go.uber.org/zap"

	redisstore "github.com/caddy-invite/caddy-invite/internal/store/redis"
)

// RedisConfig says where Redis is.
type RedisConfig struct {
	// `redis://[user:password@]host:port[/db]`, or `rediss://` for TLS. For Sentinel and Cluster
	// the scheme ends in `+sentinel` or `+cluster`, and `?addr=host:port` names further servers.
	// Sentinel also needs `?master_name=`. Placeholders work.
	URL string `json:"url"`

	// Starts every key, so that installations can share a Redis. Default: `invite:`.
	Prefix string `json:"prefix,omitempty"`

	// A write succeeds only once this many replicas have it. Default: 0.
	WaitReplicas int `json:"wait_replicas,omitempty"`

	// A PEM file of the authorities to trust for TLS. Default: the system's.
	CA string `json:"ca,omitempty"`

	// A PEM file of the certificate to show to Redis, which by default asks for one over TLS. It is
	// read for each new connection, so a renewal needs no reload.
	Cert string `json:"cert,omitempty"`

	// A PEM file of that certificate's private key.
	Key string `json:"key,omitempty"`
}

// Above the wait for replicas, and low enough that a commit whose reply is lost is resent in time.
const redisSocketTimeout = 1400 * time.Millisecond

// clusterRereadEvery bounds how long a failover goes unnoticed. A frozen master redirects nobody, and
// by itself go-redis then asks for the new one only after a minute.
const clusterRereadEvery = time.Second

var (
	redisPrefix = regexp.MustCompile(`^[A-Za-z0-9_.:-]{1,64}$`)

	// The parsers' own errors can quote the password.
	errRedisURL = errors.New("the URL is not valid: write redis://user:password@host:6379/0, with any special character " +
		"in the password percent-encoded, and only options that go-redis knows")
)

func init() { redis.SetLogger(redisLog{}) }

// redisLog keeps go-redis's own lines, one for each failed dial, off standard error. What matters in
// them also comes back as an error.
type redisLog struct{}

func (redisLog) Printf(_ context.Context, format string, args ...any) {
	caddy.Log().Named("invite.redis").Sugar().Debugf(format, args...)
}

func checkRedisPrefix(prefix string) error {
	if !redisPrefix.MatchString(prefix) {
		return errors.New("a prefix is 1 to 64 letters, digits and _.:-")
	}
	return nil
}

// dialer checks the configuration, and returns a function that connects without waiting for Redis.
func (c RedisConfig) dialer() (func(*zap.Logger) *redisstore.Store, error) {
	prefix := cmp.Or(c.Prefix, "invite:")
	if err := checkRedisPrefix(prefix); err != nil {
		return nil, err
	}
	if c.WaitReplicas < 0 {
		return nil, errors.New("wait_replicas must be 0 or more")
	}
	u, err := url.Parse(c.URL)
	if err == nil {
		_, err = url.ParseQuery(u.RawQuery) // Query would drop a malformed option unseen
	}
	if err != nil {
		return nil, errRedisURL
	}
	var mode string
	u.Scheme, mode, _ = strings.Cut(u.Scheme, "+")
	for _, option := range []string{"read_only", "replica_only", "route_by_latency", "route_randomly"} {
		if u.Query().Has(option) {
			return nil, fmt.Errorf("remove %s: a replica could still let in someone who was removed", option)
		}
	}
	u.RawQuery = withRedisDefaults(u.Query()).Encode()
	var target redisTarget
	switch mode {
	case "":
		target, err = singleRedis(u)
	case "sentinel":
		target, err = sentinelRedis(u)
	case "cluster":
		target, err = clusterRedis(u)
	default:
		err = errors.New("the scheme is redis or rediss, alone or followed by +sentinel or +cluster")
	}
	if err != nil {
		return nil, err
	}
	if err := c.applyTLS(target.tls); err != nil {
		return nil, err
	}
	return func(log *zap.Logger) *redisstore.Store {
		return redisstore.New(target.connect(), redisstore.Config{Prefix: prefix, Database: target.db, WaitReplicas: c.WaitReplicas, Log: log})
	}, nil
}

// withRedisDefaults makes go-redis fail fast. By itself it waits 5 s, retries, and ignores deadlines.
func withRedisDefaults(query url.Values) url.Values {
	for option, value := range map[string]string{"read_timeout": redisSocketTimeout.String(), "dial_timeout": redisSocketTimeout.String(), "dialer_retries": "1"} {
		query.Set(option, cmp.Or(query.Get(option), value))
	}
	query.Set("context_timeout_enabled", "true")
	return query
}

// redisTarget is what the three kinds of client have in common.
type redisTarget struct {
	connect func() redis.UniversalClient
	tls     *tls.Config
	db      int
}

func singleRedis(u *url.URL) (redisTarget, error) {
	o, err := redis.ParseURL(u.String())
	if err != nil {
		return redisTarget{}, errRedisURL
	}
	return redisTarget{connect: func() redis.UniversalClient { return redis.NewClient(o) }, tls: o.TLSConfig, db: o.DB}, nil
}

func sentinelRedis(u *url.URL) (redisTarget, error) {
	// As in the other URLs, the user before the @ is the one for the data. go-redis reads it as Sentinel's.
	query, user := u.Query(), u.User
	sentinelUser, sentinelPassword := query.Get("sentinel_username"), query.Get("sentinel_password")
	query.Del("sentinel_username")
	query.Del("sentinel_password")
	u.RawQuery, u.User = query.Encode(), nil
	o, err := redis.ParseFailoverURL(u.String())
	if err != nil {
		return redisTarget{}, errRedisURL
	}
	if o.MasterName == "" {
		return redisTarget{}, errors.New("add ?master_name= to the URL, with the name that Sentinel monitors")
	}
	password, _ := user.Password()
	o.Username, o.Password = cmp.Or(o.Username, user.Username()), cmp.Or(o.Password, password)
	o.SentinelUsername, o.SentinelPassword = sentinelUser, sentinelPassword
	if o.TLSConfig != nil {
		o.TLSConfig.ServerName = "" // each server is verified under its own name, not the first Sentinel's
	}
	return redisTarget{connect: func() redis.UniversalClient { return redis.NewFailoverClient(o) }, tls: o.TLSConfig, db: o.DB}, nil
}

func clusterRedis(u *url.URL) (redisTarget, error) {
	o, err := redis.ParseClusterURL(u.String())
	if err != nil {
		return redisTarget{}, errRedisURL
	}
	o.ClusterStateReloadInterval = clusterRereadEvery
	return redisTarget{connect: func() redis.UniversalClient { return redis.NewClusterClient(o) }, tls: o.TLSConfig}, nil
}
