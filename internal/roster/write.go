package roster

import (
	"bytes"
	"encoding/csv"
	"slices"
)

// Write returns rows as CSV that Read gives back. It has columns for end dates, status and groups only if needed.
func Write(rows []Row) []byte {
	width := 3
	if slices.ContainsFunc(rows, func(r Row) bool { return r.Groups != "" }) {
		width = 6
	} else if slices.ContainsFunc(rows, func(r Row) bool { return !r.Plain() }) {
		width = 5
	}
	var file bytes.Buffer
	out := csv.NewWriter(&file) // a buffer does not fail
	_ = out.Write([]string{"email", "name", "role", "until", "status", "groups"}[:width])
	for _, r := range rows {
		status := ""
		if r.Skip != "" {
			status = Marked
		}
		_ = out.Write([]string{r.Email, r.Name, r.Role, r.Until, status, r.Groups}[:width])
	}
	out.Flush()
	return file.Bytes()
}
