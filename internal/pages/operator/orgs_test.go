package operator_test

import (
	"testing"

	"github.com/caddy-invite/caddy-invite/internal/api"
	"github.com/caddy-invite/caddy-invite/internal/org"
	st "github.com/caddy-invite/caddy-invite/internal/server/servertest"
	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestAnOrganisationFromCreationToDeletion(t *testing.T) {
	st.EachStore(t, withOperators, func(t *testing.T, s *st.Site) {
		const beta = console + "/orgs/beta"
		b := enter(s, ada)
		form := b.Open(console + "/orgs")
		b.Submit(form, "id", "Not an id", "name", "Kept").Want(400, "lower-case", "Kept")
		b.Submit(form, "id", "acme", "name", "Again").Want(409, "exists already")
		b.Submit(form, "id", "beta", "name", "Beta", "seats", "0").Want(400, "whole number")
		page := b.Submit(form, "id", "beta", "name", "<b>Beta</b>", "seats", "3").At(beta).Want(200, "is created", "0 of 3", "no owner")
		kit.Lacks(t, page.Body, "<b>")
		b.Submit(page, "url", "beta.test/path").Want(400, "without a path")
		b.Submit(page, "name", "Beta Ltd", "seats", "").Want(200, "is saved")
		s.API("GET /orgs/beta", "").Want(200, `"name":"Beta Ltd"`, `"seats":null`)
		kit.Lacks(t, b.Open(console+"?q=LTD").Want(200, "Beta Ltd", "no owner").Body, "Acme")
		b.Open(console+"?q=nothing").Want(200, "No organisation matches")

		b.Post(beta+"/invites", "email", "no address").Want(422, "no address")
		b.Post(beta+"/invites", "email", "typo@beta.test").Want(200, "typo@beta.test")
		typo := beta + "/invites/" + kit.All[api.Invite](s.Site, "/orgs/beta/invites")[0].ID
		kit.Lacks(t, b.Post(typo+"/revoke").Want(200, "is revoked").Body, "typo@beta.test")
		kit.Lacks(t, b.Post(beta+"/invites", "email", "bob@beta.test").Want(200, "is queued").Body, "token=")
		s.Mail.Next("bob@beta.test", "Beta")
		inv := kit.All[api.Invite](s.Site, "/orgs/beta/invites")[0]
		kit.Equal(t, "inviter", inv.InvitedBy, ada)
		b.Post(beta+"/invites/"+inv.ID+"/resend").Want(200, "is queued")
		bob := s.Register(s.Mail.Next("bob@beta.test", "Beta").Link(), "Bob")
		kit.Equal(t, "the owner", bob.Who(), "bob@beta.test beta owner")
		kit.Lacks(t, b.Open(beta).Want(200, "Bob").Body, "no owner")
		for _, kind := range []string{"org.created", "org.updated", "invite.created", "invite.revoked", "invite.resent"} {
			kit.Equal(t, kind, s.Events("beta", kind)[0].Actor, ada)
		}

		s.Join("beta", "cy@beta.test", "member")
		b.Post(beta+"/invites", "email", "Cy@beta.test").Want(200, "is an owner now")
		kit.Equal(t, "the member's role", s.Member("beta", "cy@beta.test").Role, "owner")

		question := b.Open(beta + "/delete")
		b.Submit(question, "repeat", "acme").Want(400, "nothing was done")
		b.Submit(question, "repeat", "beta").At(console).Want(200, "is deleted")
		b.Open(beta).Want(404)
		kit.Equal(t, "the owner", bob.Who(), "403")
	})
}

func TestWhatTheConfigurationFixesStays(t *testing.T) {
	declare := func(owner string) st.Setup {
		return func(c *st.Config) {
			withOperators(c)
			c.Declared = map[string]org.Declaration{"acme": {Settings: org.Settings{Name: new("Fixed")}, Owner: owner}}
		}
	}
	s := st.Embedded(t, declare(ada))
	b := enter(s, ada)
	s.API("PATCH /orgs/acme", `{"require_second_factor":true}`).Want(200)
	page := b.Open(console+"/orgs/acme").Want(200, "Set in this site's configuration", "first take it out")
	b.Submit(page, "name", "Other", "seats", "5").Want(200, "is saved")
	s.API("GET /orgs/acme", "").Want(200, `"name":"Fixed"`, `"seats":5`)
	b.Post(console+"/orgs/acme/delete", "repeat", "acme").Want(409, "Take it out there first")

	b.Post(console+"/orgs/acme/invites", "email", "bob@acme.test").Want(200)
	s.Load(declare(eve))
	s.API("GET /orgs/acme/invites?status=pending", "").Want(200, "bob@acme.test")
}

func TestAnOperatorsInvitationOutlivesTheirMembership(t *testing.T) {
	s := st.Embedded(t, withOperators)
	b := enter(s, ada)
	s.Add(b, "acme", ada, "admin")
	b.Post(console+"/orgs/acme/invites", "email", "bob@acme.test").Want(200)
	s.Remove("acme", ada)
	s.Load(nil)
	kit.Equal(t, "the invitee", s.Register(s.Mail.Next("bob@acme.test", "Acme").Link(), "Bob").Who(), "bob@acme.test acme owner")
}
