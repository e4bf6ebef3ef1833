// Command caddy is Caddy with its standard modules and caddy-invite.
package main

import (
	caddycmd "github.com/caddyserver/caddy/v2/cmd"
	_ "github.com/caddyserver/caddy/v2/modules/standard"

	_ "github.com/caddy-invite/caddy-invite"
)

func main() {
	caddycmd.Main()
}
