package pages

import (
	"fmt"
)

// notices confirm what a form did, on the page that it leads to.
var notices = map[string]string{
	"name":         "Your name is saved.",
	"password":     "Your password is saved, and your other devices are signed out.",
	"left":         "You have left the organisation.",
	"device":       "That device is signed out.",
	"app-password": "That app password no longer works.",
	"factor":       "Your ways of signing in are changed.",
	"link":         "The link is ready to share.",
	"link-revoked": "The link is revoked.",
	"approved":     "The request is approved.",
	"refused":      "The request is refused.",
	"role":         "The change is saved.",
	"removed":      "The member is removed.",
	"settings":     "The settings are saved.",
	"key":          "The key is revoked.",
	"group":        "The group is made.",
	"group-gone":   "The group is deleted.",
	"signed-out":   "You are signed out.",
}

// tally is something that can be done to many of a thing.
type tally struct{ thing, done string }

// None of the tallies says "sent": only the mail server can make that true.
var tallies = map[string]tally{
	"queued":          {"invitation", "queued"},
	"sent":            {"invitation", "queued"},
	"resent":          {"invitation", "queued again"},
	"revoked":         {"invitation", "revoked"},
	"members-role":    {"member", "given the role"},
	"members-add":     {"member", "added to the group"},
	"members-take":    {"member", "taken out of the group"},
	"members-removed": {"member", "removed"},
}

// Tally says what was done to n invitations or members.
func Tally(done string, n int) string {
	t, ok := tallies[done]
	if !ok {
		return ""
	}
	return Count(n, t.thing) + " " + t.done + "."
}

// Count writes a number of things whose plural ends in s.
func Count(n int, thing string) string {
	if n == 1 {
		return "1 " + thing
	}
	return fmt.Sprintf("%d %ss", n, thing)
}
