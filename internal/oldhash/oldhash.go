// Package oldhash checks passwords against the hashes that other software has stored. It reads their
// notations and bounds their costs; libraries compute them. Plain text is never taken as a hash.
package oldhash

import (
	"crypto/subtle"
	"regexp"
	"strconv"

	"github.com/caddy-invite/caddy-invite/internal/fault"
)

const (
	maxEncoded = 512

	// The longest passwords that are tried, in bytes. Some schemes hash the password in every round, so
	// that its length multiplies their cost.
	maxPassword, maxRepeatedPassword = 1024, 128
)

// The refusals quote nothing: what is no hash may be a password.
var (
	errMissing = fault.New(fault.InvalidRequest, "There is no password hash. Invite this person instead.")
	errUnknown = fault.New(fault.InvalidRequest, "The password is plain text, or a damaged or unknown kind of hash. Invite this person instead.")
	errCostly  = fault.New(fault.InvalidRequest, "The password hash takes too much time or memory to check. Invite this person instead.")
)

// Hash is a stored password whose cost is within bounds.
type Hash struct {
	Cost    Cost
	matches func(password []byte) bool
}

// notation is one way of writing a hash. read gets the pattern's groups, the first at index 1.
type notation struct {
	pattern *regexp.Regexp
	read    func(groups []string) (Hash, error)
}

func written(pattern string, read func([]string) (Hash, error)) notation {
	return notation{regexp.MustCompile("^(?:" + pattern + ")$"), read}
}

// Parse reads a hash, and computes nothing.
func Parse(encoded string) (Hash, error) {
	if encoded == "" {
		return Hash{}, errMissing
	}
	if len(encoded) > maxEncoded {
		return Hash{}, errUnknown
	}
	for _, n := range notations {
		if groups := n.pattern.FindStringSubmatch(encoded); groups != nil {
			h, err := n.read(groups)
			if err == nil {
				err = h.Cost.check()
			}
			if err != nil {
				return Hash{}, err
			}
			return h, nil
		}
	}
	return Hash{}, errUnknown
}

// Matches reports whether a password, exactly as typed, is the one. The empty password never is.
func (h Hash) Matches(password string) bool {
	return password != "" && len(password) <= schemes[h.Cost.Scheme].longest && h.matches([]byte(password))
}

var resemblance = regexp.MustCompile(`\$[\w-]+\$|\$[\w./+=]{22}|\{[\w-]+\}\S{8}`)

// Resembles reports whether a text has something like a hash in it, and so must not be shown.
func Resembles(text string) bool { return resemblance.MatchString(text) }

func same(a, b []byte) bool { return subtle.ConstantTimeCompare(a, b) == 1 }

// number reads up to nine digits that a pattern has matched.
func number(digits string) int64 {
	n, _ := strconv.ParseInt(digits, 10, 64)
	return n
}
