package cli

import (
	"net/url"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/caddy-invite/caddy-invite/internal/api"
	"github.com/caddy-invite/caddy-invite/internal/text"
)

var linkTable = table[api.Link]{
	header: "ID\tROLE\tUSES\tSTATUS\tEXPIRES\tPROBLEM", none: "No join links.",
	row: func(l api.Link) []string {
		return []string{l.ID, l.Role, strconv.Itoa(l.Uses), l.Status, date(l.ExpiresAt), problem(l.Problem)}
	},
	groups: func(l api.Link) string { return text.List(l.Groups) },
}

func linksCommand() *cobra.Command {
	return Command("links <org>", "List join links; --json has their URLs", 1, 1, func(s *Session, args []string) error {
		return linkTable.printList(s, orgPath(args[0], "links"), url.Values{})
	})
}
