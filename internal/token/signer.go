package token

import "slices"

// SignAs is Sign under the secret that Signer named, or else under the first. What it makes lasts
// exactly as long as what that secret signed before.
func (k *Keys) SignAs(signer string, purpose Purpose, value string) string {
	i := max(slices.Index(k.Hashes(fingerprint, ""), signer), 0)
	return value + "." + hash(k.keys(purpose)[i], value)
}
