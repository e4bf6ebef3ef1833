package invite

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"

	caddycmd "github.com/caddyserver/caddy/v2/cmd"
	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"github.com/caddy-invite/caddy-invite/internal/address"
	"github.com/caddy-invite/caddy-invite/internal/check"
	"github.com/caddy-invite/caddy-invite/internal/cli"
)

func init() {
	caddycmd.RegisterCommand(caddycmd.Command{
		Name:  "invite",
		Short: "Manages organisations, invitations and members",
		Long: `Manages organisations, invitations and members through the API of a running Caddy.

Set INVITE_URL to a site with the invite directive, and INVITE_OPERATOR_TOKEN or INVITE_API_KEY.

Exit codes: 0 done; 1 refused, or a check failed; 2 called wrongly; 3 unreachable or rate limited, so worth trying
again; 4 an import had rows with a problem.`,
		CobraFunc: func(root *cobra.Command) {
			cli.Install(root)
			save := cli.Command("backup <file>", "Write the whole store to a file, through the API or, with --config, directly", 1, 1, runBackup)
			save.Flags().Bool("pause-writes", false, "on Redis, stop all changes until the backup is done, so that it needs no spare memory")
			load := cli.Command("restore <file>", "Fill the empty store that --config names from a backup, or with - from standard input", 1, 1, runRestore)
			load.Flags().Bool("without-secret", false, "go on although the backup's secret is not configured")
			verify := cli.Command("check", "Check the store, mail, providers, directory and base_url that --config names, changing nothing", 0, 0, runCheck)
			verify.Flags().String("mail-to", "", "also send one mail to this address")
			for _, cmd := range []*cobra.Command{save, load, verify} {
				cmd.Flags().StringP("config", "c", "", "the Caddyfile or JSON with the invite block")
				cmd.Flags().StringP("adapter", "a", "", "the configuration's adapter, as for `caddy run`")
				root.AddCommand(cmd)
			}
		},
	})
}

// loadConfig returns the invite app of the configuration that --config names, and all of that as JSON.
func loadConfig(session *cli.Session) (*App, []byte, error) {
	raw, _, _, err := caddycmd.LoadConfig(session.Text("config"), session.Text("adapter"))
	if err != nil {
		return nil, nil, err
	}
	var config struct {
		Apps struct {
			Invite *App `json:"invite"`
		} `json:"apps"`
	}
	if err := json.Unmarshal(raw, &config); err != nil || config.Apps.Invite == nil {
		return nil, nil, cmp.Or(err, errors.New("that configuration has no global invite block"))
	}
	return config.Apps.Invite, raw, nil
}

func runCheck(session *cli.Session, _ []string) (err error) {
	if session.Text("config") == "" {
		return cli.Usage("say what to check with --config")
	}
	var mailTo string
	if typed := session.Text("mail-to"); typed != "" {
		if mailTo, err = address.Parse(typed); err != nil {
			return cli.Usage("--mail-to: %w", err)
		}
	}
	var s *settings
	app, raw, err := loadConfig(session)
	if err == nil {
		s, err = app.compile(false)
	}
	if err != nil {
		return session.Report([]check.Result{{Status: check.Failed, Name: "configuration", Detail: err.Error()}})
	}
	cfg := check.Config{
		StoreFile: s.storage.storeFile(), Keys: s.storage.keys, SecretFile: s.storage.secretFile(), MailTo: mailTo, Providers: s.Providers,
		BaseURL: s.BaseURL, ConsoleURL: s.ConsoleURL, Prefix: s.Prefix, OrgURLs: map[string]string{}, UpstreamLogin: bytes.Contains(raw, []byte(`"trust_login"`)),
	}
	cfg.Mail, _ = s.Transport.(check.Mail)
	if at := s.directoryAddress; s.LDAP != nil {
		cfg.Directory = &check.Directory{Settings: *s.LDAP, Network: at.Network, Address: at.JoinHostPort(0)}
	}
	for id, declared := range s.Declared {
		if declared.Settings.URL != nil {
			cfg.OrgURLs[id] = *declared.Settings.URL
		}
	}
	if s.storage.dialRedis != nil {
		cfg.Redis = s.storage.dialRedis(zap.NewNop())
		defer func() { _ = cfg.Redis.Close() }()
	}
	valid := check.Result{Status: check.OK, Name: "configuration", Detail: "the invite block is valid, and its placeholders are set"}
	return session.Report(append([]check.Result{valid}, check.Run(session.Context(), cfg)...))
}
