package operator_test

import (
	"bytes"
	"mime/multipart"
	"path"
	"testing"

	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func uploadUsers(b *kit.Browser, pairs ...string) *kit.Response {
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	for i := 0; i < len(pairs); i += 2 {
		_ = form.WriteField(pairs[i], pairs[i+1]) // a buffer takes everything
	}
	_ = form.Close()
	return b.Do("POST", console+"/orgs/acme/import", &body, "Content-Type", form.FormDataContentType())
}

func TestAnOperatorAdoptsUsersAfterAPreview(t *testing.T) {
	s := st.Embedded(t, withOperators)
	s.Org("other")
	s.Groups("acme", "eng", "all")
	b, file := enter(s, ada), "zoe:"+st.OldHash+"\nplain:hunter2\n"
	uploadUsers(s.Join("acme", "owner@acme.test", "owner"), "file", file).Want(404)
	uploadUsers(b, "file", "nothing here").Want(400, "No users were found")
	uploadUsers(b, "file", file, "domain", "not a domain").Want(422, "Write the domain", `value="not a domain"`)

	preview := uploadUsers(b, "file", file, "domain", "acme.test", "groups", "eng", "groups", "all").Want(200, "1 to adopt", "1 with a problem", "in all, eng")
	kit.Lacks(t, preview.Body+s.Contents(), st.OldHash, "hunter2")
	b.Post(console+"/orgs/other/import/"+path.Base(preview.URL.Path)).Want(404, "no longer kept")
	kit.Equal(t, "members after the preview", len(s.Members("acme")), 1)
	b.Post(preview.URL.Path).Want(200, "1 adopted", "Nobody is mailed")
	b.Post(preview.URL.Path).Want(404, "no longer kept")
	kit.Equal(t, "who did it", s.Events("acme", "member.added")[0].Actor, ada)
	s.SignIn(s.Browser(), "zoe", st.OldPassword).Want(200)

	s.API("DELETE /accounts/"+ada, "").Want(204)
	kit.Lacks(t, s.API("GET /orgs/acme/events", "").Body+s.API("GET /accounts/zoe@acme.test/events", "").Body, ada)
}
