package cli

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/caddy-invite/caddy-invite/internal/api"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/roster"
	"github.com/caddy-invite/caddy-invite/internal/text"
)

const (
	importStep  = 500
	previewRows = 20
)

var outcomeTable = table[org.Outcome]{
	header: "LINE\tEMAIL\tNAME\tROLE\tRESULT\tDETAIL",
	row: func(o org.Outcome) []string {
		return []string{strconv.Itoa(o.Line), o.Email, o.Name, o.Role, o.Result, o.Detail}
	},
}

func importCommand() *cobra.Command {
	cmd := Command("import <org> <file, or - for standard input>", "Invite the people in a CSV, TSV, xlsx or pasted list", 2, 2, runImport)
	inviteFlags(cmd)
	cmd.Flags().Bool("dry-run", false, "show what would happen, and do nothing")
	cmd.Flags().Bool("yes", false, "do not ask after the preview (it asks only on a terminal)")
	cmd.Flags().String("charset", "", "for a file that is not Unicode, such as windows-1250")
	return cmd
}

func readList(s *Session, name string) ([]byte, error) {
	in := s.InOrStdin()
	if name != "-" {
		file, err := os.Open(name)
		if err != nil {
			return nil, Usage("%w", err)
		}
		defer func() { _ = file.Close() }()
		in = file
	}
	data, err := io.ReadAll(io.LimitReader(in, roster.MaxBytes+1))
	return data, cmp.Or(err, roster.CheckSize(data))
}

func runImport(s *Session, args []string) error {
	data, err := readList(s, args[1])
	if err != nil {
		return err
	}
	path := orgPath(args[0], "imports") + "?" + url.Values{"role": {s.Text("role")}, "message": {s.Text("message")}, "send_email": {fmt.Sprint(!s.on("no-mail"))}}.Encode()
	result, err := call[api.Imported](s, http.MethodPost, path+"&dry_run=true&charset="+url.QueryEscape(s.Text("charset")), data)
	if err != nil {
		return err
	}
	for _, note := range result.Notes {
		s.PrintErrln("Note:", text.Line(note))
	}
	verb := "to invite"
	if !s.on("dry-run") {
		if !confirm(s, result.Rows) {
			return errors.New("nothing was sent")
		}
		if verb, err = "invited", sendRows(s, path, result.Rows); err != nil {
			return fmt.Errorf("%w; run it again to finish, and nobody is invited twice", err)
		}
	}
	if s.on("json") {
		err = printJSON(s, result)
	} else {
		err = printRows(s, result.Rows, verb, s.on("dry-run") || !isTerminal(os.Stdout))
	}
	s.PrintErrln(summary(result.Rows, verb))
	if err == nil && slices.ContainsFunc(result.Rows, org.Outcome.Failed) {
		return failure{exitSomeRows, errors.New("some rows have a problem")}
	}
	return err
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

// printRows prints every row, or else those with a problem and a screenful of the others.
func printRows(s *Session, rows []org.Outcome, verb string, all bool) error {
	shown := slices.Clone(rows)
	if _, _, failed := org.Tally(rows); !all && len(rows) > previewRows {
		shown = org.FailedFirst(rows)[:max(failed, previewRows)]
	}
	for i := range shown {
		if shown[i].Result == org.Invited {
			shown[i].Result = verb
		}
	}
	err := outcomeTable.print(s, shown)
	if more := len(rows) - len(shown); more > 0 {
		s.PrintErrf("… and %d more rows without a problem.\n", more)
	}
	return err
}

func summary(rows []org.Outcome, verb string) string {
	invited, skipped, failed := org.Tally(rows)
	return fmt.Sprintf("%d %s, %d already covered, %d with a problem.", invited, verb, skipped, failed)
}

func confirm(s *Session, rows []org.Outcome) bool {
	if invited, _, _ := org.Tally(rows); invited == 0 || s.on("yes") || s.on("json") || !isTerminal(os.Stdin) {
		return true
	}
	_ = printRows(s, rows, "to invite", false)
	s.PrintErrf("%s Send? [y/N] ", summary(rows, "to invite"))
	answer, _ := bufio.NewReader(s.InOrStdin()).ReadString('\n')
	return strings.HasPrefix(strings.ToLower(answer), "y")
}

// sendRows invites those whom the preview showed as invited, in steps that the bar can follow.
func sendRows(s *Session, path string, preview []org.Outcome) error {
	rows := org.InvitedRows(preview)
	bar := progressbar.NewOptions(max(len(rows), 1), progressbar.OptionSetWriter(s.ErrOrStderr()), progressbar.OptionSetDescription("Inviting"),
		progressbar.OptionShowCount(), progressbar.OptionClearOnFinish(), progressbar.OptionSetRenderBlankState(true),
		progressbar.OptionSetVisibility(isTerminal(os.Stderr)))
	defer func() { _ = bar.Finish() }()
	var sent []org.Outcome
	for step := range slices.Chunk(rows, importStep) {
		records := [][]string{{"email", "name", "role"}}
		for _, row := range step {
			records = append(records, []string{row.Email, row.Name, row.Role})
		}
		var file bytes.Buffer
		if err := csv.NewWriter(&file).WriteAll(records); err != nil {
			return err
		}
		result, err := call[api.Imported](s, http.MethodPost, path, file.Bytes())
		if err != nil {
			return err
		}
		sent = append(sent, result.Rows...)
		_ = bar.Add(len(step))
	}
	org.MergeOutcomes(preview, sent)
	return nil
}
