package cli

import (
	"io"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/caddy-invite/caddy-invite/internal/api"
	"github.com/caddy-invite/caddy-invite/internal/text"
)

var memberTable = table[api.Member]{
	header: "ID\tEMAIL\tNAME\tROLE\tJOINED\tLAST SEEN", none: "No members.",
	row: func(m api.Member) []string {
		var seen string
		if m.LastSeenAt != nil {
			seen = m.LastSeenAt.Format(time.DateOnly)
		}
		return []string{m.ID, m.Email, m.Name, m.Role, date(m.JoinedAt), seen}
	},
	groups: func(m api.Member) string { return text.List(m.Groups) },
}

func memberPath(s *Session, org, ref string) (string, error) {
	id, err := resolve(s, ref, orgPath(org, "members"), "membership", func(m api.Member, email string) string {
		if m.Email == email {
			return m.ID
		}
		return ""
	})
	return orgPath(org, "members", id), err
}

func membersCommand() *cobra.Command {
	cmd := Command("members <org> [<id or address>]", "List members, or change or remove one", 1, 2, func(s *Session, args []string) error {
		named, regroups := len(args) == 2, slices.ContainsFunc([]string{"groups", "add-groups", "remove-groups"}, s.Flags().Changed)
		filter := url.Values{"q": {s.Text("search")}, "role": {s.Text("role")}, "group": {s.Text("group")}, "not_seen_days": {s.Text("not-seen-days")}}
		if s.on("awaiting-sign-in") {
			filter.Set("awaiting_sign_in", "true")
		}
		switch {
		case named && s.on("remove") == (regroups || s.Text("role") != ""), !named && (regroups || s.on("remove")):
			return Usage("name a member together with either --remove, or any of --role, --groups, --add-groups and --remove-groups")
		case named && s.Text("group")+s.Text("not-seen-days") != "":
			return Usage("--group and --not-seen-days narrow the list; to change a member's groups, use --groups")
		case named && s.on("awaiting-sign-in"):
			return Usage("--awaiting-sign-in narrows the list")
		case s.Text("grants")+s.Text("keys") != "" && !s.on("remove"):
			return Usage("--grants and --keys go with --remove")
		case named:
			return changeMember(s, args[0], args[1])
		case s.on("csv"):
			return s.Do(http.MethodGet, orgPath(args[0], "members.csv")+"?"+filter.Encode(), nil, func(r io.Reader) error {
				_, err := io.Copy(s.OutOrStdout(), r)
				return err
			})
		}
		return memberTable.printList(s, orgPath(args[0], "members"), filter)
	})
	cmd.Flags().Bool("awaiting-sign-in", false, "list only those who were adopted, and have not come yet")
	cmd.Flags().String("search", "", "part of an address or a name")
	cmd.Flags().Bool("csv", false, "print CSV")
	cmd.Flags().String("role", "", "give the member this role; without a member, list those who have it")
	cmd.Flags().String("group", "", "list those in this group")
	cmd.Flags().String("not-seen-days", "", "list those who have not come for so many days")
	cmd.Flags().StringSlice("groups", nil, "put the member in these groups and no others; empty for none")
	cmd.Flags().StringSlice("add-groups", nil, "put the member in these groups too")
	cmd.Flags().StringSlice("remove-groups", nil, "take the member out of these groups")
	cmd.Flags().Bool("remove", false, "remove the member")
	cmd.Flags().String("grants", "", "take_over or end their invitations and join links (default: they stop working)")
	cmd.Flags().String("keys", "", "take_over or end the API keys that they made (default: they go on working)")
	return cmd
}

func changeMember(s *Session, org, ref string) error {
	path, err := memberPath(s, org, ref)
	if err != nil {
		return err
	}
	if s.on("remove") {
		handover := url.Values{}
		for _, flag := range []string{"grants", "keys"} {
			if fate := s.Text(flag); fate != "" {
				handover.Set(flag, fate)
			}
		}
		return s.Do(http.MethodDelete, path+"?"+handover.Encode(), nil, s.say("Removed "+ref+"."))
	}
	m, err := send[api.Member](s, http.MethodPatch, path, struct {
		Role         string    `json:"role"`
		Groups       *[]string `json:"groups,omitempty"`
		AddGroups    []string  `json:"add_groups,omitempty"`
		RemoveGroups []string  `json:"remove_groups,omitempty"`
	}{s.Text("role"), given(s, "groups", s.Flags().GetStringSlice), s.list("add-groups"), s.list("remove-groups")})
	return memberTable.printOne(s, m, err)
}
