package org

// indexedDeliveries are those by which pending invitations are indexed.
var indexedDeliveries = []Delivery{Queued, Failed}

func deliveryIndex(d Delivery) string { return "invites-mail:" + string(d) }

// inDeliveryIndex reports whether an invitation, which may be nil, belongs in the index for d.
func (inv *Invite) inDeliveryIndex(d Delivery) bool {
	return inv != nil && inv.Status == Pending && inv.Delivery == d
}
