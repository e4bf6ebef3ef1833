package temp

import (
	"bytes"
	"compress/flate"
	"encoding/json"
	"errors"

	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/token"
)

// maxPacked holds the result of the largest ordinary import, and keeps one record from stalling Redis.
const maxPacked = 6 << 20

// Seal compresses and encrypts a value, and refuses one that is too large for a record.
func Seal[T any](keys *token.Keys, value T) (string, error) {
	var packed bytes.Buffer
	packer, _ := flate.NewWriter(&packed, flate.BestSpeed)
	if err := errors.Join(json.NewEncoder(packer).Encode(value), packer.Close()); err != nil {
		return "", err
	}
	if packed.Len() > maxPacked {
		return "", fault.New(fault.TooLarge, "That is too much to keep for the next step. Split it into smaller parts.")
	}
	return token.Seal(keys, purpose, packed.Bytes()), nil
}

// Open undoes Seal, for as long as the secret is listed.
func Open[T any](keys *token.Keys, sealed string) (value T, ok bool) {
	packed, ok := token.Open[[]byte](keys, purpose, sealed)
	ok = ok && json.NewDecoder(flate.NewReader(bytes.NewReader(packed))).Decode(&value) == nil
	return value, ok
}
