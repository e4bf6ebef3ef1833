package api

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"go.uber.org/zap"

	"github.com/caddy-invite/caddy-invite/internal/fault"
	"github.com/caddy-invite/caddy-invite/internal/web"
)

const (
	maxIdempotencyKey = 255
	keepAnswer        = 24 * time.Hour
	keepClaim         = time.Minute // after a crash, how long a repeat is told to wait
	awaitTwin         = 5 * time.Second
)

// answer is what a call with an Idempotency-Key got. Its status is zero while the call runs.
type answer struct {
	Request string          `json:"request"` // a hash
	Status  int             `json:"status,omitempty"`
	Body    json.RawMessage `json:"body,omitempty"`
}

// recorder holds an answer back until it has been kept.
type recorder struct {
	http.ResponseWriter
	status int
	body   bytes.Buffer
}

func (r *recorder) WriteHeader(status int)      { r.status = status }
func (r *recorder) Write(p []byte) (int, error) { return r.body.Write(p) }

// once runs a POST at most once for each caller and key, and gives a repeat the first answer. A
// refusal changed nothing and is not kept, so the same key can try again.
func (s *Server) once(c *call, handle func(*Server, *call) error) error {
	key := c.Header.Get("Idempotency-Key")
	if dryRun, _ := c.flag("dry_run", false); key == "" || c.Method != http.MethodPost || (dryRun && c.isImport()) {
		return handle(s, c)
	}
	if len(key) > maxIdempotencyKey {
		return fault.New(fault.InvalidRequest, "An Idempotency-Key can have at most %d bytes.", maxIdempotencyKey)
	}
	body, err := c.body()
	if err != nil {
		return err
	}
	name, mine := "idempotency "+c.actor.String()+" "+key, answer{Request: fmt.Sprintf("%x %x", sha256.Sum256([]byte(c.URL.RequestURI())), sha256.Sum256(body))}
	earlier, err := s.claim(c, name, mine)
	if err != nil {
		return err
	}
	if earlier != nil {
		c.w.Header().Set("Idempotent-Replayed", "true")
		web.WriteJSON(c.w, earlier.Status, earlier.Body)
		return nil
	}
	w, recorded := c.w, &recorder{ResponseWriter: c.w}
	c.w = recorded
	if err := handle(s, c); err != nil {
		if fault.As(err) != nil { // after a failure the change may have been made, so the claim is left to lapse
			_ = s.answers.Drop(c.Context(), name)
		}
		return err
	}
	mine.Status, mine.Body = recorded.status, recorded.body.Bytes()
	if err := s.answers.Put(c.Context(), name, mine, keepAnswer); err != nil {
		s.cfg.Log.Error("could not keep the answer for an Idempotency-Key", zap.Error(err))
	}
	web.WriteJSON(w, mine.Status, mine.Body)
	return nil
}

// claim returns the earlier answer, or nil if this call is the one to run.
func (s *Server) claim(c *call, name string, mine answer) (*answer, error) {
	keep := keepClaim
	if c.isImport() {
		keep *= 10
	}
	for deadline := time.Now().Add(awaitTwin); time.Now().Before(deadline); time.Sleep(50 * time.Millisecond) {
		earlier, err := s.answers.Claim(c.Context(), name, mine, keep)
		if earlier != nil && earlier.Request != mine.Request {
			return nil, fault.New(fault.IdempotencyKeyReused, "This Idempotency-Key was used for a different request. Use a new key for each.")
		}
		if earlier == nil || earlier.Status != 0 {
			return earlier, err
		}
	}
	return nil, fault.Wait(fault.InProgress, awaitTwin, "A request with this Idempotency-Key is still running.")
}
