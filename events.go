package invite

import (
	"encoding/json"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyevents"

	"github.com/caddy-invite/caddy-invite/internal/audit"
)

// emitter returns a function that puts a committed event on Caddy's event bus, under its type.
func emitter(ctx caddy.Context, bus *caddyevents.App) func(*audit.Event) {
	return func(e *audit.Event) {
		if !bus.ShouldEmit(e.Type) {
			return
		}
		data := map[string]any{"id": e.ID, "org": e.Org, "actor": e.Actor} // the bus takes no other type
		if raw, err := json.Marshal(e.Data); err == nil && json.Unmarshal(raw, &data) == nil {
			bus.Emit(ctx, e.Type, data)
		}
	}
}
