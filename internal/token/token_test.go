package token

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"
)

var (
	keys = must(NewKeys(strings.Repeat("ab", 32)))
	now  = time.Unix(2000, 0)
)

func encode(s string) string { return base64.RawURLEncoding.EncodeToString([]byte(s)) }

func signed(alg, claims string) string {
	input := encode(`{"alg":"`+alg+`"}`) + "." + encode(claims)
	mac := hmac.New(sha256.New, keys.secrets[0])
	mac.Write([]byte(input))
	return input + "." + encode(string(mac.Sum(nil)))
}

const goodClaims = `{"inviteId":"i","orgId":"o","email":"a@b.test","iat":1000,"exp":3000}`

func TestOnlyWellFormedSignedLiveTokensPass(t *testing.T) {
	changed := func(from, to string) string { return signed("HS256", strings.Replace(goodClaims, from, to, 1)) }
	parts := strings.Split(signed("HS256", goodClaims), ".")
	for name, c := range map[string]struct {
		token string
		want  error
	}{
		"good":              {signed("HS256", goodClaims), nil},
		"at its expiry":     {changed("3000", "2000"), ErrExpired},
		"exp 0":             {changed("3000", "0"), ErrExpired},
		"no exp":            {changed(`,"exp":3000`, ""), ErrInvalid},
		"no iat":            {changed(`"iat":1000,`, ""), ErrInvalid},
		"no id":             {changed(`"inviteId":"i",`, ""), ErrInvalid},
		"a number for org":  {changed(`"o"`, "1"), ErrInvalid},
		"not yet valid":     {changed(`"iat"`, `"nbf":2500,"iat"`), ErrInvalid},
		"another algorithm": {signed("HS384", goodClaims), ErrInvalid},
		"no algorithm":      {signed("none", goodClaims), ErrInvalid},
		"too long":          {changed(`"i"`, `"`+strings.Repeat("i", 2000)+`"`), ErrInvalid},
		"JSON serialisation with unsigned claims": {
			fmt.Sprintf(`{"protected":%q,"payload":%q,"signature":%q,"inviteId":"x","orgId":"x","email":"eve@b.test","iat":1,"exp":9999}`, parts[0], parts[1], parts[2]),
			ErrInvalid,
		},
	} {
		if _, err := keys.VerifyInvite(c.token, now); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", name, err, c.want)
		}
	}
}

func TestAValueIsGoodForOnePurposeAndListedSecretsOnly(t *testing.T) {
	rotated, other := must(NewKeys(NewSecret(), strings.Repeat("ab", 32))), must(NewKeys(NewSecret()))
	credential, kept := keys.Issue("cookie", "x")
	sealed := Seal(keys, "job", "text")
	for _, c := range []struct {
		keys          *Keys
		signs, sealed Purpose
		want          bool
	}{{keys, "cookie", "job", true}, {rotated, "cookie", "job", true}, {other, "cookie", "job", false}, {keys, "job", "cookie", false}} {
		_, again, verified := c.keys.Verify(c.signs, credential)
		text, opened := Open[string](c.keys, c.sealed, sealed)
		if verified != c.want || (again == kept) != c.want || opened != c.want || (text == "text") != c.want {
			t.Errorf("%+v: verified %t, opened %t", c, verified, opened)
		}
	}
}

func TestWeakSecretsAreRefusedUnquoted(t *testing.T) {
	for _, secret := range []string{"", "abcd", strings.Repeat("ab", 31), strings.Repeat("zz", 32)} {
		if _, err := NewKeys(NewSecret(), secret); err == nil || (secret != "" && strings.Contains(err.Error(), secret)) {
			t.Errorf("%q: %v", secret, err)
		}
	}
}

func FuzzToken(f *testing.F) {
	f.Add(signed("HS256", goodClaims))
	f.Add(signed("none", goodClaims))
	f.Add("e30.e30.e30")
	f.Fuzz(func(t *testing.T, raw string) {
		if c, err := keys.VerifyInvite(raw, now); !errors.Is(err, ErrInvalid) && (c.ID != "i" || c.Org != "o" || c.Email != "a@b.test") {
			t.Fatalf("%q passed as %+v", raw, c)
		}
	})
}

func FuzzCredential(f *testing.F) {
	genuine := keys.Sign("cookie", "a.b.c")
	f.Add(genuine)
	f.Add("...")
	f.Add(Seal(keys, "flow", "state"))
	f.Fuzz(func(t *testing.T, raw string) {
		if _, _, ok := keys.Verify("cookie", raw); ok != (raw == genuine) {
			t.Fatalf("%q: %t", raw, ok)
		}
		if state, ok := Open[string](keys, "flow", raw); ok && state != "state" {
			t.Fatalf("%q opens as %q", raw, state)
		}
	})
}
