package account

import "github.com/caddy-invite/caddy-invite/internal/store"

// Owner returns the id and the address of the account in a transaction's partition, if it has one.
func Owner(tx *store.Tx) (id, email string) {
	if a := store.Get[Account](tx, accountRecord); a != nil {
		return a.ID, a.Email
	}
	return "", ""
}
