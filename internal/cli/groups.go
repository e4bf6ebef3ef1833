package cli

import (
	"net/http"
	"net/url"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/caddy-invite/caddy-invite/internal/api"
)

var groupTable = table[api.Group]{
	header: "ID\tNAME\tMEMBERS", none: "No groups. Make one with `caddy invite groups create`.",
	row: func(g api.Group) []string { return []string{g.ID, g.Name, strconv.Itoa(g.MemberCount)} },
}

func groupsCommand() *cobra.Command {
	list := func(s *Session, args []string) error {
		return groupTable.printList(s, orgPath(args[0], "groups"), url.Values{})
	}
	create := Command("create <org> <id>", "Create a group", 2, 2, func(s *Session, args []string) error {
		g, err := send[api.Group](s, http.MethodPost, orgPath(args[0], "groups"), api.NewGroup{ID: args[1], Name: s.Text("name")})
		return groupTable.printOne(s, g, err)
	})
	create.Flags().String("name", "", "the name that people see (default: the id)")
	rename := Command("rename <org> <id> <name>", "Change the name that people see; the id stays", 3, 3, func(s *Session, args []string) error {
		g, err := send[api.Group](s, http.MethodPatch, orgPath(args[0], "groups", args[1]), struct {
			Name string `json:"name"`
		}{args[2]})
		return groupTable.printOne(s, g, err)
	})
	remove := Command("delete <org> <id>", "Delete a group, and take it off members, invitations and links", 2, 2, func(s *Session, args []string) error {
		if !s.on("yes") {
			return Usage("this cannot be undone; add --yes to delete %s", args[1])
		}
		return s.Do(http.MethodDelete, orgPath(args[0], "groups", args[1]), nil, s.say("Deleted "+args[1]+"."))
	})
	remove.Flags().Bool("yes", false, "confirm")
	cmd := Command("groups <org>", "List groups", 1, 1, list)
	cmd.AddCommand(Command("list <org>", "List groups", 1, 1, list), create, rename, remove)
	return cmd
}
