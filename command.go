package invite

import (
	caddycmd "github.com/caddyserver/caddy/v2/cmd"
	"github.com/spf13/cobra"

	"github.com/caddy-invite/caddy-invite/internal/cli"
)

func init() {
	caddycmd.RegisterCommand(caddycmd.Command{
		Name:  "invite",
		Short: "Manages organisations, invitations and members",
		Long: `Manages organisations, invitations and members through the API of a running Caddy.

Set INVITE_URL to a site with the invite directive, and INVITE_OPERATOR_TOKEN or INVITE_API_KEY.

Exit codes: 0 done; 1 refused; 2 called wrongly; 3 unreachable or rate limited, so worth trying
again; 4 an import had rows with a problem.`,
		CobraFunc: func(cmd *cobra.Command) {
			cli.Install(cmd)
		},
	})
}
