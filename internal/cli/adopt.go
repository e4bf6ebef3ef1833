package cli

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/caddy-invite/caddy-invite/internal/api"
	"github.com/caddy-invite/caddy-invite/internal/org"
)

var adoptionTable = table[org.Outcome]{
	header: "LINE\tUSER NAME\tEMAIL\tNAME\tROLE\tRESULT\tDETAIL",
	row: func(o org.Outcome) []string {
		return []string{strconv.Itoa(o.Line), o.Username, o.Email, o.Name, o.Role, o.Result, o.Detail}
	},
	groups: func(o org.Outcome) string { return o.Groups },
}

func adoptCommand() *cobra.Command {
	cmd := Command("adopt <org> <file, or - for standard input>",
		"Make members of the users in an htpasswd, DokuWiki, Authelia or CSV file, with their passwords", 2, 2, runAdopt)
	cmd.Flags().String("role", "", "the role (default: the organisation's default role)")
	cmd.Flags().String("domain", "", "makes an address of the user name, for rows that have none")
	cmd.Flags().StringSlice("groups", nil, "the ids of groups to put everyone in")
	cmd.Flags().Bool("send-email", false, "tell each person by mail")
	cmd.Flags().Bool("reinvite", false, "also adopt those who left, or were removed or erased")
	cmd.Flags().Bool("dry-run", false, "show what would happen, and do nothing")
	cmd.Flags().Bool("yes", false, "do not ask after the preview (it asks only on a terminal)")
	return cmd
}

func runAdopt(s *Session, args []string) error {
	data, err := readList(s, args[1])
	if err != nil {
		return err
	}
	path := orgPath(args[0], "adoptions") + "?" + url.Values{
		"role": {s.Text("role")}, "domain": {s.Text("domain")}, "groups": s.list("groups"),
		"send_email": {strconv.FormatBool(s.on("send-email"))}, "reinvite": {strconv.FormatBool(s.on("reinvite"))},
	}.Encode()
	result, err := call[api.Imported](s, http.MethodPost, path+"&dry_run=true", data)
	if err != nil {
		return err
	}
	printNotes(s, result)
	if s.on("dry-run") {
		return printResult(s, adoptionTable, result, "to adopt", false)
	}
	if !confirm(s, adoptionTable, result.Rows, "to adopt", "Adopt them?") {
		return errors.New("nobody was adopted")
	}
	if result, err = call[api.Imported](s, http.MethodPost, path, data); err != nil {
		return fmt.Errorf("%w; run it again to finish, and nobody is adopted twice", err)
	}
	return printResult(s, adoptionTable, result, "adopted", s.on("send-email"))
}
