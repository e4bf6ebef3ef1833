package join

// A page can stay open while an invitation is made, changed or revoked. These show the new terms, in
// place of giving them unseen. All else that may be wrong is left to the form's own handler.

func (r *request) joinOnShownTerms() error {
	if ref, _, err := r.invitation(); err == nil {
		if offer, err := r.Orgs.Offer(r.HTTP.Context(), ref); err == nil && offer.Obstacle == nil {
			if changed := r.CheckTerms(offer.Standing(), offer.Until); changed != nil {
				return r.Retry(changed, func() error { return r.showOffer(offer) })
			}
		}
	}
	return r.join()
}

func (r *request) useLinkOnShownTerms() error {
	if ref, err := r.link(); err == nil && r.Visitor != nil {
		if offer, err := r.linkOffer(ref); err == nil {
			if changed := r.CheckTerms(offer.Standing(), offer.Until); changed != nil {
				return r.Retry(changed, r.linkPage)
			}
		}
	}
	return r.useLink()
}
