// Package e2e tests the built binary with real peers: Chromium, Redis, SMTP, and apps that know
// nothing of this module.
package e2e
