package oldhash

import (
	"crypto/pbkdf2"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"hash"
	"math/bits"
	"strings"

	"github.com/go-crypt/x/crypt"
	"github.com/go-crypt/x/yescrypt"
	"golang.org/x/crypto/argon2"
	"golang.org/x/crypto/bcrypt"
	"golang.org/x/crypto/scrypt"
)

// Scheme is an algorithm, in whichever notation. Its name is stored, and has no colon.
type Scheme string

const (
	digest         Scheme = "digest" // a single pass of MD5 or SHA
	md5Crypt       Scheme = "md5-crypt"
	sha256Crypt    Scheme = "sha256-crypt"
	sha512Crypt    Scheme = "sha512-crypt"
	phpass         Scheme = "phpass"
	bcryptScheme   Scheme = "bcrypt"
	pbkdf2SHA1     Scheme = "pbkdf2-sha1"
	pbkdf2SHA256   Scheme = "pbkdf2-sha256"
	pbkdf2SHA512   Scheme = "pbkdf2-sha512"
	argon2Scheme   Scheme = "argon2"
	scryptScheme   Scheme = "scrypt"
	yescryptScheme Scheme = "yescrypt"
)

// mib is in KiB, as all memory is here.
const mib, maxMemory = 1 << 10, 256 * mib

// Cost is what checking a password takes. Within one scheme, more work takes longer.
type Cost struct {
	Scheme Scheme
	Work   int64 // rounds; where there is memory, that times the passes over it
	Memory int64 // in KiB
}

func (c Cost) passes() int64 { return c.Work / max(c.Memory, 1) }

// schemes has each one's limits, which come to a second or two of one core, and a way to spend its cost.
var schemes = map[Scheme]struct {
	maxWork  int64
	longest  int
	rehearse func(c Cost, password, salt []byte)
}{
	digest:      {1, maxPassword, func(_ Cost, password, _ []byte) { sha512.Sum512(password) }},
	md5Crypt:    {1, maxRepeatedPassword, func(_ Cost, password, _ []byte) { matchesMD5Crypt("$1$saltsalt$", password) }},
	sha256Crypt: {1_000_000, maxRepeatedPassword, rehearseSHACrypt(sha256.New)},
	sha512Crypt: {1_000_000, maxRepeatedPassword, rehearseSHACrypt(sha512.New)},
	phpass:      {1 << 20, maxRepeatedPassword, func(c Cost, password, salt []byte) { phpassSum(password, salt, c.Work) }},
	bcryptScheme: {1 << 14, maxPassword, func(c Cost, _, salt []byte) {
		_, _ = bcrypt.GenerateFromPassword(salt, bits.TrailingZeros64(uint64(c.Work)))
	}},
	pbkdf2SHA1:   {3_000_000, maxPassword, rehearsePBKDF2(sha1.New)},
	pbkdf2SHA256: {3_000_000, maxPassword, rehearsePBKDF2(sha256.New)},
	pbkdf2SHA512: {2_000_000, maxPassword, rehearsePBKDF2(sha512.New)},
	argon2Scheme: {1024 * mib, maxPassword, func(c Cost, password, salt []byte) {
		argon2.IDKey(password, salt, uint32(c.passes()), uint32(c.Memory), 1, 32)
	}},
	scryptScheme: {512 * mib, maxPassword, func(c Cost, password, salt []byte) {
		_, _ = scrypt.Key(password, salt, c.blocks(), 8, int(c.passes()), 32)
	}},
	yescryptScheme: {maxMemory, maxPassword, func(c Cost, password, salt []byte) { _, _ = yescrypt.Key(password, salt, c.blocks(), 8, 1, 32) }},
}

// blocks returns the N at which scrypt, with r = 8, takes at least the cost's memory.
func (c Cost) blocks() int { return max(2, 1<<bits.Len64(uint64(c.Memory-1))) }

func rehearseSHACrypt(h func() hash.Hash) func(Cost, []byte, []byte) {
	return func(c Cost, password, salt []byte) { crypt.KeySHACrypt(h, password, salt, int(c.Work)) }
}

func rehearsePBKDF2(h func() hash.Hash) func(Cost, []byte, []byte) {
	return func(c Cost, password, salt []byte) {
		_, _ = pbkdf2.Key(h, string(password), salt, int(c.Work), h().Size())
	}
}

func (c Cost) check() error {
	switch scheme, known := schemes[c.Scheme]; {
	case !known || c.Work < 1:
		return errUnknown
	case c.Work > scheme.maxWork || c.Memory > maxMemory:
		return errCostly
	}
	return nil
}

// Rehearse does the work of checking the longest password at this cost, so that it can be timed.
func (c Cost) Rehearse() {
	if scheme := schemes[c.Scheme]; c.check() == nil {
		scheme.rehearse(c, []byte(strings.Repeat("p", scheme.longest)), []byte("sixteen of salt."))
	}
}
