package recipes

import (
	"testing"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestAPHPPageFindsThePersonInRemoteUser(t *testing.T) {
	r := readRecipe(t, "PHP")
	r.movePath("/var/www/wiki")
	r.write("wiki/index.php", `<?php echo "Hello, {$_SERVER['REMOTE_USER']}, {$_SERVER['HTTP_REMOTE_ROLE']}.";`)
	r.servePHP("")
	r.startCaddy()
	ada, bob := r.joinBoth()
	ada.landing.Want(200, ", admin.")
	bob.landing.Want(200, ", member.")
	r.checkLeaving(ada, bob, "/", signOutAtTheGate, func(page *kit.Response, p person) { page.Want(200, "Hello, "+p.email) })
}
