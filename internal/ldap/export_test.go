package ldap

// SetRoom replaces the limit on connections.
func (l *Listener) SetRoom(n int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.room = n
}
