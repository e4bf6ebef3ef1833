package oldhash

import (
	"cmp"
	"crypto/hmac"
	"crypto/md5"
	"crypto/pbkdf2"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"hash"
	"strings"

	"github.com/go-crypt/x/crypt"
	"github.com/go-crypt/x/yescrypt"
	"github.com/tg123/go-htpasswd"
	"golang.org/x/crypto/argon2"
	"golang.org/x/crypto/bcrypt"
	"golang.org/x/crypto/scrypt"
)

// Parts of patterns.
const (
	ldapCrypt   = `(?:(?i)\{CRYPT\})?`
	cryptDigit  = `[./0-9A-Za-z]`
	digits      = `(\d{1,9})`
	base64Text  = `([./+0-9A-Za-z]+={0,2})`
	bcryptText  = `(\$2[aby]\$(\d\d)\$` + cryptDigit + `{53})`
	shaSettings = `\$(?:rounds=` + digits + `\$)?([^$\s]{0,16})\$`
)

const (
	cryptAlphabet = "./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"

	// A shorter sum could be matched by chance.
	minSum, maxSum = 16, 128
	maxLanes       = 64
)

var notations = []notation{
	written(`(?:bcrypt\$|`+ldapCrypt+`)`+bcryptText, readBcrypt(func(password []byte) []byte { return password })),
	written(`bcrypt_sha256\$`+bcryptText, readBcrypt(djangoPrehash)),
	written(`\$wp`+bcryptText, readBcrypt(wordPressPrehash)),
	written(`(?:argon2|(?i:\{ARGON2\})|`+ldapCrypt+`)\$argon2(id?)\$v=19\$m=`+digits+`,t=`+digits+`,p=`+digits+`\$`+base64Text+`\$`+base64Text, readArgon2),
	written(ldapCrypt+`(\$(?:1|apr1)\$[^$\s]{0,8}\$`+cryptDigit+`{22})`, readMD5Crypt),
	written(ldapCrypt+`\$5`+shaSettings+`(`+cryptDigit+`{43})`, readSHACrypt(sha256Crypt, sha256.New)),
	written(ldapCrypt+`\$6`+shaSettings+`(`+cryptDigit+`{86})`, readSHACrypt(sha512Crypt, sha512.New)),
	written(ldapCrypt+`(\$y\$j([7-9A-Z])([./0-9A-T])\$(`+cryptDigit+`+)\$`+cryptDigit+`{43})`, readYescrypt),
	written(`\$[PH]\$([5-9A-S])(`+cryptDigit+`{8})(`+cryptDigit+`{22})`, readPHPass),
	written(`\{((?i)S?)((?i)MD5|SHA|SHA256|SHA384|SHA512)\}`+base64Text, readDigest),
	// Django's salts are text; those of Authelia and passlib are base64.
	written(`pbkdf2_(sha1|sha256)\$`+digits+`\$([^$\s]+)\$`+base64Text, readPBKDF2(asText)),
	written(`\$pbkdf2(?:-(sha1|sha256|sha512))?\$`+digits+`\$`+base64Text+`\$`+base64Text, readPBKDF2(decode)),
	written(`scrypt\$`+digits+`\$([^$\s]+)\$`+digits+`\$`+digits+`\$`+base64Text, func(g []string) (Hash, error) {
		return readScrypt(number(g[1]), number(g[3]), number(g[4]), []byte(g[2]), g[5])
	}),
	written(`\$scrypt\$ln=([12]?\d),r=`+digits+`,p=`+digits+`\$`+base64Text+`\$`+base64Text, func(g []string) (Hash, error) {
		salt, err := decode(g[4])
		if err != nil {
			return Hash{}, errUnknown
		}
		return readScrypt(1<<number(g[1]), number(g[2]), number(g[3]), salt, g[5])
	}),
}

func asText(text string) ([]byte, error) { return []byte(text), nil }

// decode takes base64 with or without padding, and with passlib's dot for the plus.
func decode(text string) ([]byte, error) {
	return base64.RawStdEncoding.DecodeString(strings.TrimRight(strings.ReplaceAll(text, ".", "+"), "="))
}

func decodeSum(text string) ([]byte, error) {
	sum, err := decode(text)
	if err != nil || len(sum) < minSum || len(sum) > maxSum {
		return nil, errUnknown
	}
	return sum, nil
}

func djangoPrehash(password []byte) []byte {
	sum := sha256.Sum256(password)
	return hex.AppendEncode(nil, sum[:])
}

func wordPressPrehash(password []byte) []byte {
	mac := hmac.New(sha512.New384, []byte("wp-sha384"))
	mac.Write(password)
	return base64.StdEncoding.AppendEncode(nil, mac.Sum(nil))
}

func readBcrypt(prehash func([]byte) []byte) func([]string) (Hash, error) {
	return func(g []string) (Hash, error) {
		encoded := []byte(g[1])
		cost, err := bcrypt.Cost(encoded)
		if err != nil {
			return Hash{}, errUnknown
		}
		return Hash{Cost{Scheme: bcryptScheme, Work: 1 << cost}, func(password []byte) bool {
			return bcrypt.CompareHashAndPassword(encoded, prehash(password)) == nil
		}}, nil
	}
}

func readArgon2(g []string) (Hash, error) {
	derive, memory, passes, lanes := argon2.Key, number(g[2]), number(g[3]), number(g[4])
	if g[1] == "id" {
		derive = argon2.IDKey
	}
	salt, badSalt := decode(g[5])
	sum, badSum := decodeSum(g[6])
	switch {
	case errors.Join(badSalt, badSum) != nil || lanes < 1 || memory < 8*lanes:
		return Hash{}, errUnknown
	case lanes > maxLanes || passes > 100: // every pass starts each lane's goroutines anew
		return Hash{}, errCostly
	}
	return Hash{Cost{argon2Scheme, memory * passes, memory}, func(password []byte) bool {
		return same(derive(password, salt, uint32(passes), uint32(memory), uint8(lanes), uint32(len(sum))), sum)
	}}, nil
}

func matchesMD5Crypt(encoded string, password []byte) bool {
	parsed, err := htpasswd.AcceptMd5(encoded)
	return err == nil && parsed != nil && parsed.MatchesPassword(string(password))
}

func readMD5Crypt(g []string) (Hash, error) {
	return Hash{Cost{Scheme: md5Crypt, Work: 1}, func(password []byte) bool { return matchesMD5Crypt(g[1], password) }}, nil
}

func readSHACrypt(scheme Scheme, h func() hash.Hash) func([]string) (Hash, error) {
	return func(g []string) (Hash, error) {
		rounds := max(number(cmp.Or(g[1], "5000")), 1000) // the specification's default and minimum
		return Hash{Cost{Scheme: scheme, Work: rounds}, func(password []byte) bool {
			return same(crypt.KeySHACrypt(h, password, []byte(g[2]), int(rounds)), []byte(g[3]))
		}}, nil
	}
}

func readYescrypt(g []string) (Hash, error) {
	logN, r := strings.Index(cryptAlphabet, g[2])+1, strings.Index(cryptAlphabet, g[3])+1
	if logN > 18 { // the library's limit
		return Hash{}, errCostly
	}
	if yescrypt.Decode64([]byte(g[4])) == nil {
		return Hash{}, errUnknown
	}
	memory := int64(r) << logN / 8
	return Hash{Cost{yescryptScheme, memory, memory}, func(password []byte) bool {
		computed, err := yescrypt.Hash(password, []byte(g[1]))
		return err == nil && same(computed, []byte(g[1]))
	}}, nil
}

// phpassSum is MD5, repeated.
func phpassSum(password, salt []byte, rounds int64) []byte {
	input := append(append([]byte{}, salt...), password...)
	sum := md5.Sum(input)
	for range rounds {
		input = append(append(input[:0], sum[:]...), password...)
		sum = md5.Sum(input)
	}
	return sum[:]
}

func readPHPass(g []string) (Hash, error) {
	rounds := int64(1) << strings.Index(cryptAlphabet, g[1])
	return Hash{Cost{Scheme: phpass, Work: rounds}, func(password []byte) bool {
		return same(yescrypt.Encode64(phpassSum(password, []byte(g[2]), rounds)), []byte(g[3])) // the two share an encoding
	}}, nil
}

var digests = map[string]func() hash.Hash{"MD5": md5.New, "SHA": sha1.New, "SHA256": sha256.New, "SHA384": sha512.New384, "SHA512": sha512.New}

// readDigest reads LDAP's notation, in which a salt follows the sum.
func readDigest(g []string) (Hash, error) {
	h, salted := digests[strings.ToUpper(g[2])], g[1] != ""
	raw, err := decode(g[3])
	if h == nil || err != nil {
		return Hash{}, errUnknown
	}
	size := h().Size()
	if len(raw) < size || salted != (len(raw) > size) {
		return Hash{}, errUnknown
	}
	return Hash{Cost{Scheme: digest, Work: 1}, func(password []byte) bool {
		sum := h()
		sum.Write(password)
		sum.Write(raw[size:])
		return same(sum.Sum(nil), raw[:size])
	}}, nil
}

func readPBKDF2(readSalt func(string) ([]byte, error)) func([]string) (Hash, error) {
	return func(g []string) (Hash, error) {
		scheme, h, rounds := pbkdf2SHA1, sha1.New, number(g[2])
		switch g[1] {
		case "sha256":
			scheme, h = pbkdf2SHA256, sha256.New
		case "sha512":
			scheme, h = pbkdf2SHA512, sha512.New
		}
		salt, badSalt := readSalt(g[3])
		sum, badSum := decodeSum(g[4])
		if errors.Join(badSalt, badSum) != nil {
			return Hash{}, errUnknown
		}
		blocks := (len(sum)-1)/h().Size() + 1 // each takes all the rounds
		return Hash{Cost{Scheme: scheme, Work: rounds * int64(blocks)}, func(password []byte) bool {
			key, err := pbkdf2.Key(h, string(password), salt, int(rounds), len(sum))
			return err == nil && same(key, sum)
		}}, nil
	}
}

func readScrypt(n, r, p int64, salt []byte, encodedSum string) (Hash, error) {
	sum, err := decodeSum(encodedSum)
	switch {
	case err != nil || n < 2 || n&(n-1) != 0:
		return Hash{}, errUnknown
	case r > maxLanes || p > maxLanes:
		return Hash{}, errCostly
	}
	memory := (n*r + 7) / 8
	return Hash{Cost{scryptScheme, memory * p, memory}, func(password []byte) bool {
		key, err := scrypt.Key(password, salt, int(n), int(r), int(p), len(sum))
		return err == nil && same(key, sum)
	}}, nil
}
