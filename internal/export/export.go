// Package export writes lists as CSV that is safe to open in a spreadsheet.
package export

import (
	"encoding/csv"
	"encoding/json"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"time"

	"github.com/caddy-invite/caddy-invite/internal/audit"
	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/org"
	"github.com/caddy-invite/caddy-invite/internal/store"
	"github.com/caddy-invite/caddy-invite/internal/web"
)

// formula finds where a cell could start one. Where Excel expects semicolons, it also starts a cell
// after each semicolon, so those count too.
var formula = regexp.MustCompile(`(^|[;\t\r\n])([\s"]*[=+\-@＝＋－＠])`)

// inert puts an apostrophe before anything that could run as a formula.
func inert(text string) string { return formula.ReplaceAllString(text, "$1'$2") }

// write returns an error only while nothing has been sent. After that it breaks the connection, so
// that half a file is not taken for the whole.
func write[T any](w http.ResponseWriter, name string, header []string, row func(*T) []string, list func(store.Paging) (store.Page[T], error)) error {
	if _, err := list(store.Paging{Limit: 1}); err != nil {
		return err
	}
	web.Private(w, "text/csv; charset=utf-8")
	w.Header().Set("Content-Disposition", `attachment; filename="`+name+`.csv"`)
	_, _ = w.Write([]byte("\uFEFF")) // or Excel reads it in a legacy code page
	out := csv.NewWriter(w)
	_ = out.Write(header)
	err := store.Each(list, func(item *T) error {
		cells := row(item)
		for i, cell := range cells {
			cells[i] = inert(cell)
		}
		return out.Write(cells)
	})
	if err != nil {
		panic(http.ErrAbortHandler)
	}
	out.Flush()
	return nil
}

// MemberFilter reads the API's parameters for a list of members.
func MemberFilter(query url.Values) (f org.MemberFilter, err error) {
	f = org.MemberFilter{Query: query.Get("q"), Prefix: query.Get("prefix"), Role: query.Get("role"), Group: query.Get("group")}
	if days := query.Get("not_seen_days"); days != "" {
		if f.NotSeenDays, err = strconv.Atoi(days); err != nil || f.NotSeenDays < 1 {
			return f, org.ErrNotSeenDays
		}
	}
	f.Awaited, err = Awaited(query)
	return f, err
}

// AwaitedParameter narrows a list of members to those who were adopted, and have not come yet.
const AwaitedParameter = "awaiting_sign_in"

// Awaited reads that parameter.
func Awaited(query url.Values) (bool, error) {
	value := query.Get(AwaitedParameter)
	if value != "" && value != "true" {
		return false, fault.New(fault.InvalidRequest, "The parameter %s must be true, or left out.", AwaitedParameter).On(AwaitedParameter)
	}
	return value != "", nil
}

// Members is MatchingMembers with the filter that the API's parameters give.
func Members(w http.ResponseWriter, r *http.Request, orgs *org.Service, actor org.Actor, id string) error {
	filter, err := MemberFilter(r.URL.Query())
	if err != nil {
		return err
	}
	return MatchingMembers(w, r, orgs, actor, id, filter)
}

func timeOrNone(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}

// MatchingMembers writes an organisation's members, in a form that an import reads.
func MatchingMembers(w http.ResponseWriter, r *http.Request, orgs *org.Service, actor org.Actor, id string, filter org.MemberFilter) error {
	return write(w, id+"-members", []string{"email", "name", "role", "joined_at", "id", "until", "groups", "last_seen_at"},
		func(m *org.Member) []string {
			return []string{m.Email, m.Name, m.Role, m.JoinedAt.Format(time.RFC3339), m.ID, timeOrNone(m.Until), org.JoinGroups(m.Groups), timeOrNone(m.LastSeenAt())}
		},
		func(p store.Paging) (store.Page[org.Member], error) {
			return orgs.Members(r.Context(), actor, id, filter, p)
		})
}

// Events writes an organisation's audit log.
func Events(w http.ResponseWriter, r *http.Request, orgs *org.Service, actor org.Actor, id string) error {
	filter := audit.Filter{Type: r.URL.Query().Get("type"), Query: r.URL.Query().Get("q")}
	return write(w, id+"-events", []string{"at", "type", "actor", "email", "role", "data", "id"},
		func(e *audit.Event) []string {
			data, _ := json.Marshal(e.Data) // strings and times only
			return []string{e.At.Format(time.RFC3339), e.Type, e.Actor, e.Data.Email, e.Data.Role, string(data), e.ID}
		},
		func(p store.Paging) (store.Page[audit.Event], error) {
			return orgs.Events(r.Context(), actor, id, filter, p)
		})
}

// Outcomes writes the result of an import.
func Outcomes(w http.ResponseWriter, id string, outcomes []org.Outcome) error {
	var page store.Page[org.Outcome]
	for i := range outcomes {
		page.Items = append(page.Items, &outcomes[i])
	}
	return write(w, id+"-import", []string{"line", "email", "name", "role", "result", "detail", "until", "groups"},
		func(o *org.Outcome) []string {
			return []string{strconv.Itoa(o.Line), o.Email, o.Name, o.Role, o.Result, o.Detail, o.Until, o.Groups}
		},
		func(store.Paging) (store.Page[org.Outcome], error) {
			return page, nil
		})
}
