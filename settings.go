package invite

import (
	"cmp"
	"fmt"
	"maps"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/caddyserver/caddy/v2"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/audit"
	"github.com/caddy-invite/caddy-invite/internal/brand"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/mail"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/pages"
	"github.com/caddy-invite/caddy-invite/internal/sso"
	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/text"
	"github.com/caddy-invite/caddy-invite/internal/token"
	"github.com/caddy-invite/caddy-invite/internal/webhook"
)

var validPrefix = regexp.MustCompile(`^(/[A-Za-z0-9_~-][A-Za-z0-9._~-]*)+$`)

// settings is an App's configuration with placeholders and defaults filled in, and checked.
type settings struct {
	baseURL, host, prefix, cookieDomain string
	https                               bool

	storeKey      string // the same for configurations that can share an open store
	dialRedis     func() *redisStore
	dataDir       string
	keys          *token.Keys // nil if the secret is the generated one
	operatorToken string

	transport mail.Transport
	mailer    *mail.Mailer
	look      *pages.Look

	policy    policy
	limits    map[string]store.Rate
	declared  map[string]org.Declaration
	cacheSize int

	metrics       *metrics
	consoleURL    string
	passkeyDomain string // empty if there are no passkeys
	providers     []*sso.Provider
	webhooks      []*webhook.Endpoint
	emit          func(*audit.Event) // nil outside Caddy

	inviteTTL, reminder, auditRetention, sessionIdle, sessionLifetime time.Duration
}

func (a *App) compile(adapting bool) (*settings, error) {
	c, s := &checker{adapting: adapting}, &settings{metrics: newMetrics()}
	a.compileAddresses(c, s)
	a.compileStore(c, s)
	a.compileRules(c, s)
	a.compileWaysIn(c, s)
	a.compileOrgs(c, s)
	a.compileMail(c, s)
	a.compileWebhooks(c, s)
	if c.err == nil {
		a.compileLook(c, s)
	}
	return s, c.err
}

func (a *App) compileAddresses(c *checker, s *settings) {
	c.require("base_url", a.BaseURL != "", "is required; add `base_url https://app.example.com`, where links should point")
	s.baseURL = c.origin("base_url", a.BaseURL)
	if u, err := url.Parse(s.baseURL); err == nil {
		s.host, s.https = u.Hostname(), u.Scheme == "https"
	}
	if a.ConsoleURL != "" {
		s.consoleURL = c.origin("console_url", a.ConsoleURL)
	}
	s.prefix = cmp.Or(a.Prefix, "/invite")
	c.require("prefix", validPrefix.MatchString(s.prefix), "write a path such as /auth, without a slash at the end")
	if a.CookieDomain != "" {
		s.cookieDomain = strings.ToLower(strings.TrimPrefix(c.expand("cookie_domain", a.CookieDomain, s.host), "."))
		covers := under(s.host, s.cookieDomain) || (c.adapting && placeholder.MatchString(a.BaseURL))
		c.require("cookie_domain", covers, "must be the host of base_url or a domain above it, such as example.com")
	}
}

// under reports whether a host is a domain or lies below it.
func under(host, domain string) bool { return host == domain || strings.HasSuffix(host, "."+domain) }

func (a *App) compileStore(c *checker, s *settings) {
	if a.Redis == nil {
		if s.dataDir = c.expand("data_dir", cmp.Or(a.DataDir, "invite"), "invite"); !filepath.IsAbs(s.dataDir) {
			s.dataDir = filepath.Join(caddy.AppDataDir(), s.dataDir)
		}
		s.storeKey = filepath.Clean(s.dataDir)
	} else {
		c.require("data_dir", a.DataDir == "", "is for the embedded store; remove it, or remove redis")
		c.require("redis", len(a.Secret) > 0, "needs a secret that all nodes share; add `secret {env.INVITE_TOKEN_SECRET}`, and make one with `caddy invite secret`")
		config := *a.Redis
		if config.URL = c.expand("redis", config.URL, "rediss://localhost"); c.adapting {
			config.CA = ""
		}
		var err error
		s.dialRedis, err = config.dialer()
		c.check("redis", err)
		s.storeKey = fmt.Sprint(config)
	}
	if len(a.Secret) > 0 {
		var err error
		s.keys, err = token.NewKeys(c.expandAll("secret", a.Secret, token.NewSecret())...)
		c.check("secret", err)
	}
	s.operatorToken = c.expand("operator_token", a.OperatorToken, "")
	s.cacheSize = cmp.Or(a.CacheSize, 100_000)
	c.require("cache_size", s.cacheSize > 0, "must be 1 or more")
}

func (a *App) compileRules(c *checker, s *settings) {
	var err error
	s.policy, err = newPolicy(a.Roles)
	c.check("roles", err)
	s.inviteTTL = c.duration("invite_ttl", a.InviteTTL, 7*day)
	c.check("invite_ttl", org.CheckTTL(s.inviteTTL))
	s.sessionIdle = c.duration("session_idle", a.SessionIdle, 7*day)
	s.sessionLifetime = c.duration("session_lifetime", a.SessionLifetime, 30*day)
	s.auditRetention = c.duration("audit_retention", a.AuditRetention, 365*day)
	if a.Reminder == nil {
		s.reminder = 2 * day
	} else if *a.Reminder != 0 {
		s.reminder = c.duration("reminder", *a.Reminder, 0)
	}
	s.limits = maps.Clone(defaultLimits)
	for name, limit := range a.Limits {
		_, known := defaultLimits[name]
		c.require("limit "+name, known, "there is no such limit; use one of "+text.List(slices.Sorted(maps.Keys(defaultLimits))))
		if s.limits[name] = (store.Rate{}); !limit.Off {
			s.limits[name] = store.Rate{Count: limit.Count, Window: c.duration("limit "+name, limit.Window, 0)}
			c.require("limit "+name, limit.Count > 0, "the count must be 1 or more; to lift the limit, use off")
		}
	}
}

func (a *App) compileWaysIn(c *checker, s *settings) {
	if a.Passkeys {
		s.passkeyDomain = cmp.Or(s.cookieDomain, s.host)
		c.require("passkeys", account.Party{ID: s.passkeyDomain}.Check() == nil, "need a host name in base_url, not an IP address")
	}
	s.policy.providers = map[string]string{}
	for _, name := range slices.Sorted(maps.Keys(a.SSO)) {
		config, option := a.SSO[name], "sso "+name
		p := &sso.Provider{
			Name: name, Label: cmp.Or(config.Label, name), Issuer: c.expand(option+" issuer", config.Issuer, "https://example.com"),
			ClientID: c.expand(option+" client_id", config.ClientID, "id"), ClientSecret: c.expand(option+" client_secret", config.ClientSecret, ""),
		}
		c.require(option, org.ValidID(name), "a provider's name is lower-case letters, digits, - and _")
		c.check(option+" issuer", sso.CheckIssuer(p.Issuer))
		c.require(option+" client_id", p.ClientID != "", "is required; the provider gives it when you register this site")
		var err error
		p.TrustDomains, err = address.ParseDomains(config.TrustDomains, "")
		c.check(option+" trust_domains", err)
		s.providers, s.policy.providers[name] = append(s.providers, p), p.Label
	}
}

func (a *App) compileOrgs(c *checker, s *settings) {
	s.declared = map[string]org.Declaration{}
	for id, o := range a.Orgs {
		option := "org " + id
		c.check(option, org.CheckID(id))
		d := org.Declaration{Settings: org.Settings{
			Name: o.Name, URL: o.URL, AllowDomains: o.AllowDomains, AutoJoinDomains: o.AutoJoinDomains,
			DefaultRole: o.DefaultRole, Seats: o.Seats,
			AutoJoinApproval: o.AutoJoinApproval, RequireSSO: o.RequireSSO, RequireSecondFactor: o.RequireSecondFactor,
		}}
		if o.URL != nil {
			d.Settings.URL = new(c.origin(option+" url", *o.URL))
		}
		if owner := c.expand(option+" owner", o.Owner, ""); owner != "" {
			var err error
			d.Owner, err = address.Parse(owner)
			c.check(option+" owner", err)
		}
		if refusal := fault.As(d.Check(s.policy)); refusal != nil {
			c.check(option+" "+refusal.Field, refusal)
		}
		s.declared[id] = d
	}
}

func (a *App) compileMail(c *checker, s *settings) {
	c.require("mail", a.Mail != "", "is required; add `mail smtp://user:password@host:587`, or `mail console` to try things out")
	s.transport = mail.Console{Out: os.Stdout}
	target := c.expand("mail", a.Mail, "console")
	if target == "console" {
		return
	}
	from, badFrom := mail.ParseFrom(c.expand("from", a.From, "invites@example.com"))
	smtp, err := mail.NewSMTP(target, from, s.host)
	c.check("mail", err)
	c.require("mail", a.From != "", "needs a sender; add `from \"Acme <invites@acme.test>\"`")
	c.check("from", badFrom)
	s.transport = smtp
}

func (a *App) compileWebhooks(c *checker, s *settings) {
	for target, hook := range a.Webhooks {
		option := "webhook " + target
		secrets := c.expandAll(option, hook.Secret, token.NewSecret()) // hex is base64 too
		endpoint, err := webhook.NewEndpoint(c.expand(option, target, "https://example.com"), secrets, hook.Events)
		c.check(option, err)
		s.webhooks = append(s.webhooks, endpoint)
	}
}

func (a *App) productName(c *checker, s *settings) string {
	if a.Brand.Name != "" {
		return a.Brand.Name
	}
	if from, err := mail.ParseFrom(c.expand("from", a.From, "")); err == nil && from.Name != "" {
		return from.Name
	}
	for _, o := range a.Orgs {
		if len(a.Orgs) == 1 && o.Name != nil {
			return *o.Name
		}
	}
	return s.host
}

func (a *App) compileLook(c *checker, s *settings) {
	logo, templates := c.expand("brand logo", a.Brand.Logo, ""), c.expand("brand templates", a.Brand.Templates, "")
	if c.adapting {
		logo, templates = "", ""
	}
	if a.Brand.Color != "" {
		c.check("brand color", brand.CheckColor(a.Brand.Color))
	}
	b, err := brand.Load(text.Line(a.productName(c, s)), logo, a.Brand.Color, templates)
	if err == nil {
		s.mailer, err = mail.New(s.transport, b, s.baseURL+s.prefix+pages.LogoPath)
	}
	if err == nil {
		s.look, err = pages.LoadLook(b)
	}
	c.check("brand", err)
}
