package webhook

// Summary is what a page may show of an endpoint. Any part of its URL but the host could be a secret.
type Summary struct {
	Host   string
	Events []string // patterns; none for all events
}

// Summary describes the endpoint.
func (e *Endpoint) Summary() Summary { return Summary{Host: e.host, Events: e.events} }
