package invite

import (
	"cmp"
	_ "embed"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"golang.org/x/net/publicsuffix"

	"github.com/caddy-invite/caddy-invite/internal/account"
	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/text"
)

const day = 24 * time.Hour

// defaultLimits names every rate limit.
var defaultLimits = map[string]store.Rate{
	"resend":    {Count: 1, Window: 5 * time.Minute},
	"recipient": {Count: 5, Window: day},
	"org":       {Count: 20_000, Window: day},
	"code":      {Count: 5, Window: 15 * time.Minute},
	"login":     {Count: 10, Window: 15 * time.Minute},
	"client":    {Count: 100, Window: 5 * time.Minute},
}

//go:embed public_mail_domains.txt
var publicMailDomains string

var roleName = regexp.MustCompile(`^[a-z][a-z0-9_-]{0,31}$`)

// policy makes the decisions that need no I/O.
type policy struct {
	roles     []string          // highest first
	providers map[string]string // labels by name
}

func newPolicy(further []string) (policy, error) {
	p := policy{roles: []string{org.RoleOwner, org.RoleAdmin, org.RoleMember}}
	for _, role := range further {
		if !roleName.MatchString(role) {
			return p, errors.New("a role is up to 32 lower-case letters, digits, - and _, starting with a letter")
		}
		if slices.Contains(p.roles, role) || role == org.Operator {
			return p, fmt.Errorf("the role %s is built in or listed twice; list only further roles", role)
		}
		p.roles = append(p.roles, role)
	}
	return p, nil
}

// rank puts further roles with member, and so too a stored role that is no longer configured.
func rank(role string) int {
	switch role {
	case "":
		return 0
	case org.RoleAdmin:
		return 2
	case org.RoleOwner:
		return 3
	case org.Operator:
		return 4
	}
	return 1
}

func (p policy) Roles() []string { return p.roles }

func (p policy) ParseRole(typed string) (string, error) {
	if role := strings.ToLower(strings.TrimSpace(typed)); slices.Contains(p.roles, role) {
		return role, nil
	}
	return "", fault.New(fault.InvalidRole, "“%s” is not a role. Use one of %s.", text.Clip(text.Line(typed), 40), text.List(p.roles)).On("role")
}

func (policy) Manages(role string) bool { return rank(role) >= rank(org.RoleAdmin) }

func (p policy) MayGrant(role, other string) bool {
	return p.Manages(role) && rank(role) >= rank(other)
}

func (policy) MaySet(role, setting string) bool {
	switch setting {
	case org.SettingName, org.SettingAllowDomains, org.SettingDefaultRole:
		return rank(role) >= rank(org.RoleAdmin)
	case org.SettingAutoJoinDomains, org.SettingAutoJoinApproval, org.SettingRequireSSO, org.SettingRequireSecondFactor:
		return rank(role) >= rank(org.RoleOwner)
	}
	return role == org.Operator // url, because whoever sets it receives the tokens, and seats
}

// passes reports whether a role is the required one or a higher one. Further roles count as member,
// but one does not stand in for another.
func passes(role, required string) bool {
	return role == required || rank(role) > rank(required) || (required == org.RoleMember && role != "")
}

func (p policy) Opens(o *org.Org, proof account.Proof) error {
	if o.RequireSSO != "" && proof.Provider != o.RequireSSO {
		refusal := fault.New(fault.SSORequired, "%s requires signing in with %s.", o.Name, cmp.Or(p.providers[o.RequireSSO], "a provider that this site no longer has"))
		refusal.Provider = o.RequireSSO
		return refusal
	}
	if o.RequireSecondFactor && !proof.SecondFactor {
		return fault.New(fault.SecondFactorRequired, "%s requires a second factor: an authenticator app or a passkey.", o.Name)
	}
	return nil
}

func (p policy) CheckProvider(name string) error {
	if _, ok := p.providers[name]; !ok {
		return fault.New(fault.InvalidRequest, "No provider has that name. The configured ones are: %s.", cmp.Or(text.List(slices.Sorted(maps.Keys(p.providers))), "none"))
	}
	return nil
}

func (policy) CheckDomain(email string, allowed []string) error {
	if len(allowed) == 0 || address.Covered(email, allowed) {
		return nil
	}
	return fault.New(fault.DomainNotAllowed, "%s is not at an allowed domain. The allowed domains are: %s.", email, text.List(allowed)).On("email")
}

func (policy) CheckAutoJoin(pattern, role, email string) error {
	if isPublicMail(pattern) {
		return fault.New(fault.PublicMailDomain, "Anyone can get an address at %s, so it cannot be an auto-join domain. Invite those people instead.", pattern)
	}
	if role != org.Operator && pattern != address.Domain(email) {
		return fault.New(fault.Forbidden, "You can open only the domain of your own address, %s. Ask the operator to add %s.", address.Domain(email), pattern)
	}
	return nil
}

// isPublicMail reports whether a pattern covers addresses that anyone can get. In the list, `name.*`
// is that name under every country's suffix.
func isPublicMail(pattern string) bool {
	domain, wild := strings.CutPrefix(pattern, "*.")
	suffix, registry := publicsuffix.PublicSuffix(domain)
	if domain == suffix {
		return true
	}
	for listed := range strings.FieldsSeq(publicMailDomains) {
		if name, everywhere := strings.CutSuffix(listed, "*"); everywhere && registry {
			listed = name + suffix
		}
		if domain == listed || (wild && strings.HasSuffix(listed, "."+domain)) {
			return true
		}
	}
	return false
}

var _ org.Policy = policy{}
