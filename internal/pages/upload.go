package pages

import (
	"io"
	"mime/multipart"
	"net/http"

	"github.com/caddy-invite/caddy-invite/internal/roster"
	"github.com/caddy-invite/caddy-invite/internal/web"
)

// ReadUpload returns the file, and puts the other fields in the form, where one may be repeated.
// Nothing goes to disk.
func (r *Request) ReadUpload(repeated string) (file []byte, err error) {
	if !r.TakesUpload() {
		return nil, nil
	}
	tooLarge := &http.MaxBytesError{Limit: roster.MaxBytes}
	if r.HTTP.ContentLength > roster.MaxBytes+web.MaxBody {
		return nil, web.Unreadable(tooLarge)
	}
	r.HTTP.Body = http.MaxBytesReader(r.W, r.HTTP.Body, roster.MaxBytes+web.MaxBody)
	parts, err := r.HTTP.MultipartReader()
	for err == nil {
		var part *multipart.Part
		if part, err = parts.NextPart(); err != nil {
			break
		}
		var content []byte
		if content, err = io.ReadAll(part); part.FormName() == "file" {
			file = content
		} else if part.FormName() == repeated {
			r.Form.Add(repeated, string(content))
		} else {
			r.Form.Set(part.FormName(), string(content))
		}
	}
	if err != io.EOF { //nolint:errorlint // a wrapped EOF is a body that was cut short
		return nil, web.Unreadable(err)
	}
	return file, nil
}
