package recipes

import (
	"testing"

	kit "github.com/caddy-invite/caddy-invite/internal/testkit"
)

func TestPrometheusKeepsItsAdminCallsForAdmins(t *testing.T) {
	r := readRecipe(t, "Prometheus")
	port := r.movePort(9090)
	r.movePath("/var/lib/prometheus")
	r.movePath("/etc/prometheus/prometheus.yml")
	r.write("prometheus.yml", "scrape_configs: []\n")
	r.serve(r.block("sh"), r.answering(port, "/-/ready", 200))
	r.startCaddy()
	ada, bob := r.joinBoth()
	bob.landing.Want(200, "Prometheus")

	const query, result = "/api/v1/query?query=6*7", `"42"`
	grafana := r.client(bob)
	grafana.Fetch(query).Want(200, result)
	for _, call := range []string{"/api/v1/admin/tsdb/snapshot", "/-/reload", "/-/quit"} {
		bob.Post(call).Want(403)
		grafana.Post(call).Want(403)
	}
	ada.Post("/api/v1/admin/tsdb/snapshot").Want(200, "success")
	ada.Post("/-/reload").Want(200)

	r.checkLeaving(ada, bob, query, signOutAtTheGate, func(page *kit.Response, _ person) { page.Want(200, result) })
	grafana.Fetch(query).Want(403)
}
