package token

import (
	"crypto/sha256"
	"encoding/base32"
	"encoding/hex"
	"strings"
)

// uuidBytes is what a UUID holds beside the digits for its version and variant: 24 characters of Random.
const uuidBytes = 15

var idEncoding = base32.NewEncoding(alphabet).WithPadding(base32.NoPadding)

// UUID writes a name as a UUID of version 8. FromUUID can undo that for an account's id.
func UUID(name string) string {
	raw, err := idEncoding.DecodeString(name)
	if err != nil || len(raw) != uuidBytes {
		sum := sha256.Sum256([]byte(name))
		raw = sum[:uuidBytes]
	}
	d := hex.EncodeToString(raw)
	return d[:8] + "-" + d[8:12] + "-8" + d[12:15] + "-8" + d[15:18] + "-" + d[18:]
}

// FromUUID returns the account's id that a UUID in lower case would stand for, or "".
func FromUUID(uuid string) string {
	d := strings.ReplaceAll(uuid, "-", "")
	if len(d) != 2*uuidBytes+2 {
		return ""
	}
	raw, err := hex.DecodeString(d[:12] + d[13:16] + d[17:])
	if id := idEncoding.EncodeToString(raw); err == nil && UUID(id) == uuid {
		return id
	}
	return ""
}
