package org

import "github.com/caddy-invite/caddy-invite/internal/account"

// Identity is what the app is told about a person. Without an organisation, Org, Role and Groups are empty.
type Identity struct {
	User   string   `json:"user"`
	Email  string   `json:"email"`
	Name   string   `json:"name"`
	ID     string   `json:"id"`
	Handle string   `json:"handle"`
	Org    string   `json:"org"`
	Role   string   `json:"role"`
	Groups []string `json:"groups"`

	Unproved bool `json:"-"` // the address was adopted, and nobody has shown that it is theirs
}

// GroupName returns how apps are told of a group. No id has a slash or a colon, so it reads as no role,
// no organisation and no other organisation's group.
func GroupName(org, group string) string { return org + "/" + group }

// Identify describes a person in a membership, which may be nil.
func Identify(a *account.Account, membership *Membership) Identity {
	id := Identity{User: a.User(), Email: a.Email, Name: a.Name, ID: a.ID, Handle: a.PlainName(), Groups: []string{}, Unproved: a.Unproved}
	if membership != nil {
		id.Org, id.Role = membership.Org.ID, membership.Member.Role
		id.Groups = []string{id.Org, id.Org + ":" + id.Role}
		for _, group := range membership.Member.Groups {
			id.Groups = append(id.Groups, GroupName(id.Org, group))
		}
	}
	return id
}
