package token

import (
	"strings"
	"sync/atomic"
	"time"
)

// alphabet is in ASCII order, and leaves out the letters that are misread.
const alphabet = "0123456789abcdefghjkmnpqrstvwxyz"

// Random returns n characters of five random bits each.
func Random(n int) string {
	b := randomBytes(n)
	for i := range b {
		b[i] = alphabet[b[i]%32]
	}
	return string(b)
}

const timeDigits = 11

var sequence atomic.Int64

// ID returns a unique id. Ids sort by time, and within a microsecond by the order they were made in.
func ID(now time.Time) string {
	return IDFloor(now) + digits(sequence.Add(1), 4) + Random(8)
}

// IDFloor returns a string that sorts after the ids made before t, and before all later ones.
func IDFloor(t time.Time) string { return digits(max(t.UnixMicro(), 0), timeDigits) }

// TimeOf returns when an id was made.
func TimeOf(id string) time.Time {
	var micros int64
	for _, digit := range id[:min(len(id), timeDigits)] {
		micros = micros*32 + int64(strings.IndexRune(alphabet, digit))
	}
	return time.UnixMicro(micros)
}

func digits(n int64, width int) string {
	b := make([]byte, width)
	for i := width - 1; i >= 0; i-- {
		b[i] = alphabet[n%32]
		n /= 32
	}
	return string(b)
}
