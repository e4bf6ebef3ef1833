package account

import (
	"encoding/base32"
	"testing"
	"time"
)

func TestTOTPMatchesTheVectorsOfRFC6238(t *testing.T) {
	seed := base32.StdEncoding.EncodeToString([]byte("12345678901234567890"))
	// Appendix B, SHA-1. A six-digit code is the last six of the eight.
	for at, code := range map[int64]string{
		59: "94287082", 1111111109: "07081804", 1111111111: "14050471", 1234567890: "89005924", 2000000000: "69279037", 20000000000: "65353130",
	} {
		for drift, want := range map[int64]bool{0: true, 30: true, -30: true, 60: false, -60: false} {
			if step, ok := totpStep(seed, code[2:], time.Unix(at+drift, 0)); at+drift >= 0 && (ok != want || (ok && step != at/30)) {
				t.Errorf("%s at %d%+d: step %d, %t", code, at, drift, step, ok)
			}
		}
	}
}
