package pages

// open are the routes that need no sign-in.
var open = []route{
	{"GET /{$}", func(r *request) error { return r.goTo("/account") }},
	{"GET /assets/{name}", (*request).asset},
	{"GET /me", (*request).me},
	{"GET /jwks.json", (*request).publicKeys},
	{"GET /accept", (*request).accept},
	{"GET /invalid", (*request).invalid},
	{"GET /expired", (*request).expired},
	{"POST /expired", (*request).renew},
	{"GET /join/{org}/{id}", (*request).joinPage},
	{"POST /join/{org}/{id}", (*request).join},
	{"GET /join/{org}/{id}/decline", (*request).declinePage},
	{"POST /join/{org}/{id}/decline", (*request).decline},
	{"GET /link", (*request).openLink},
	{"GET /link/{org}/{id}", (*request).linkPage},
	{"POST /link/{org}/{id}", (*request).useLink},
}

// signingIn are the routes that a site with a login of its own does not have.
var signingIn = []route{
	{"GET /login", (*request).loginPage},
	{"POST /login", (*request).login},
	{"GET /code", (*request).codePage},
	{"POST /code", (*request).code},
	{"GET /name", (*request).namePage},
	{"POST /name", (*request).name},
	{"GET /sso/{provider}", (*request).beginSSO},
	{"GET /sso/{provider}/callback", (*request).finishSSO},
	{"POST /passkey/challenge", (*request).passkeyChallenge},
	{"POST /passkey", (*request).passkeySignIn},
	{"GET /verify", (*request).verifyPage},
	{"POST /verify", (*request).verify},
	{"GET /logout", (*request).logoutPage},
	{"POST /logout", (*request).logout},
}

// personal are the routes for anyone who is signed in.
var personal = []route{
	{"GET /account", (*request).accountPage},
	{"POST /account/name", (*request).rename},
	{"POST /account/orgs/{org}/switch", (*request).switchOrg},
	{"GET /account/orgs/{org}/leave", (*request).leavePage},
	{"POST /account/orgs/{org}/leave", (*request).leave},
	{"GET /account/app-passwords", (*request).appPasswordsPage},
	{"POST /account/app-passwords", (*request).createAppPassword},
	{"POST /account/app-passwords/{id}/remove", (*request).removeAppPassword},
	{"GET /account/delete", (*request).deletePage},
	{"POST /account/delete", (*request).deleteAccount},
}

// devices are the routes for anyone who signed in here.
var devices = []route{
	{"POST /account/devices/{id}/end", (*request).endDevice},
	{"POST /account/devices/end", (*request).endDevices},
}

// credentials are those among them that decide who can sign in later.
var credentials = []route{
	{"GET /account/password", (*request).passwordPage},
	{"POST /account/password", (*request).setPassword},
	{"GET /account/totp", (*request).totpPage},
	{"POST /account/totp", (*request).enableTOTP},
	{"GET /account/totp/remove", askAboutFactors("Remove your authenticator app?", "Signing in will no longer ask for its code.", "Remove")},
	{"POST /account/totp/remove", (*request).disableTOTP},
	{"GET /account/recovery", askAboutFactors("Make new recovery codes?", "The ones you have stop working.", "Make new codes")},
	{"POST /account/recovery", (*request).renewRecovery},
	{"GET /account/logins/{id}/remove", askAboutFactors("Unlink this login?", "Next time it will have to prove your address again.", "Unlink")},
	{"POST /account/logins/{id}/remove", (*request).removeLogin},
	{"GET /account/passkeys", (*request).passkeyPage},
	{"POST /account/passkeys/challenge", (*request).newPasskeyChallenge},
	{"POST /account/passkeys", (*request).addPasskey},
	{"GET /account/passkeys/{id}/remove", askAboutFactors("Remove this passkey?", "It will no longer sign you in here.", "Remove")},
	{"POST /account/passkeys/{id}/remove", (*request).removePasskey},
}

// console is the routes for an organisation's owners and admins.
var console = []route{
	{"GET /admin", (*request).consoleHome},
	{"GET /admin/{$}", (*request).consoleHome},
	{"GET /admin/{org}", (*request).overviewPage},
	{"POST /admin/{org}", (*request).invite},
	{"GET /admin/{org}/invites", (*request).invitesPage},
	{"POST /admin/{org}/invites", (*request).changeInvites},
	{"GET /admin/{org}/invites/{id}", (*request).invitePage},
	{"POST /admin/{org}/invites/{id}", (*request).setInviteRole},
	{"GET /admin/{org}/import", (*request).importPage},
	{"POST /admin/{org}/import", (*request).upload},
	{"GET /admin/{org}/import/{id}", (*request).previewPage},
	{"POST /admin/{org}/import/{id}", (*request).confirmImport},
	{"GET /admin/{org}/members", (*request).membersPage},
	{"GET /admin/{org}/members.csv", (*request).exportMembers},
	{"GET /admin/{org}/members/{id}", (*request).memberPage},
	{"POST /admin/{org}/members/{id}", (*request).updateMember},
	{"GET /admin/{org}/members/{id}/remove", (*request).removePage},
	{"POST /admin/{org}/members/{id}/remove", (*request).removeMember},
	{"GET /admin/{org}/links", (*request).linksPage},
	{"POST /admin/{org}/links", (*request).createLink},
	{"GET /admin/{org}/links/{id}/revoke", (*request).revokeLinkPage},
	{"POST /admin/{org}/links/{id}/revoke", (*request).revokeLink},
	{"GET /admin/{org}/requests", (*request).requestsPage},
	{"POST /admin/{org}/requests/{id}/approve", (*request).approve},
	{"GET /admin/{org}/requests/{id}/refuse", (*request).refusePage},
	{"POST /admin/{org}/requests/{id}/refuse", (*request).refuseRequest},
	{"GET /admin/{org}/events", (*request).eventsPage},
	{"GET /admin/{org}/events.csv", (*request).exportEvents},
	{"GET /admin/{org}/settings", (*request).settingsPage},
	{"POST /admin/{org}/settings", (*request).saveSettings},
	{"GET /admin/{org}/keys", (*request).keysPage},
	{"POST /admin/{org}/keys", (*request).createKey},
	{"GET /admin/{org}/keys/{id}/revoke", (*request).revokeKeyPage},
	{"POST /admin/{org}/keys/{id}/revoke", (*request).revokeKey},
}

// ConsoleRoutes lists the console's routes, as "METHOD /path".
func ConsoleRoutes() (patterns []string) {
	for _, r := range console {
		patterns = append(patterns, r.pattern)
	}
	return patterns
}
