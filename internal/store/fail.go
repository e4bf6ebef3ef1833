package store

// Fail dooms the transaction as a failed read does, unless err is nil.
func (tx *Tx) Fail(err error) {
	if tx.failure == nil {
		tx.failure = err
	}
}
