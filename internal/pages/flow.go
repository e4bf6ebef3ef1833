package pages

import (
	"time"

	"github.com/caddy-invite/caddy-invite/internal/token"
)

// flow is state that a browser carries from one step to the next, in a sealed cookie. Nothing is
// stored for a visitor who has proved nothing.
type flow[T any] struct {
	cookie   string
	lifetime time.Duration
}

type sealedFlow[T any] struct {
	State T     `json:"s"`
	Until int64 `json:"u"`
}

func (f flow[T]) purpose() token.Purpose { return token.Purpose("flow" + f.cookie) }

func (f flow[T]) seal(r *request, state T) string {
	return token.Seal(r.cfg.Keys, f.purpose(), sealedFlow[T]{State: state, Until: r.orgs.Now().Add(f.lifetime).Unix()})
}

func (f flow[T]) open(r *request, sealed string) (state T, ok bool) {
	if opened, ok := token.Open[sealedFlow[T]](r.cfg.Keys, f.purpose(), sealed); ok && r.orgs.Now().Unix() < opened.Until {
		return opened.State, true
	}
	return state, false
}

// maxFlows is how many cookies of one flow a browser keeps, one for each tab.
const maxFlows = 5

// set keeps the state. Flows that can run in several tabs at once tell them apart by key.
func (f flow[T]) set(r *request, key string, state T) {
	if held := r.site.Jar.Suffixes(r.http, f.cookie); len(held) >= maxFlows && held[0] != f.cookie+key {
		r.site.Jar.Clear(r.w, r.http, held[0])
	}
	r.site.Jar.Set(r.w, f.cookie+key, f.seal(r, state), f.lifetime)
}

func (f flow[T]) get(r *request, key string) (T, bool) {
	return f.open(r, r.site.Jar.Get(r.http, f.cookie+key))
}

func (f flow[T]) all(r *request) (states []T) {
	for _, suffix := range r.site.Jar.Suffixes(r.http, f.cookie) {
		if state, ok := f.open(r, r.site.Jar.Get(r.http, suffix)); ok {
			states = append(states, state)
		}
	}
	return states
}

func (f flow[T]) clear(r *request, key string) { r.site.Jar.Clear(r.w, r.http, f.cookie+key) }

// portable returns next if a cookie has room for it. Browsers drop a cookie of over 4 KiB.
func portable(next string) string {
	if len(next) > 1800 {
		return ""
	}
	return next
}
