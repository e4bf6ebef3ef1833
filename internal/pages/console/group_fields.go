package console

import (
	"slices"

	"github.com/caddy-invite/caddy-invite/internal/pages"
)

const groupsField = "groups"

// tickedGroups returns nil for a form that did not ask, such as a replaced template's. Browsers send
// nothing for checkboxes that are all empty, so a hidden field goes with them.
func (r *request) tickedGroups(field string) *[]string {
	if !r.Form.Has(field) && !r.Form.Has(field+"_shown") {
		return nil
	}
	return new(r.Form[field])
}

// suggestGroups ticks groups, unless the form was sent with a choice.
func (r *request) suggestGroups(field string, ids []string) {
	if r.tickedGroups(field) == nil {
		r.Form[field] = ids
	}
}

// GroupBoxes returns a checkbox for each group, ticked as the form has them.
func (m *managed) GroupBoxes(field string) (boxes []pages.Box) {
	for _, g := range m.Groups {
		boxes = append(boxes, pages.Box{Value: g.ID, Label: g.Name, Ticked: slices.Contains(m.r.Form[field], g.ID)})
	}
	return boxes
}

// GroupBoxesBut returns an empty checkbox for each of the other groups.
func (m *managed) GroupBoxesBut(ids []string) (boxes []pages.Box) {
	for _, g := range m.Groups {
		if !slices.Contains(ids, g.ID) {
			boxes = append(boxes, pages.Box{Value: g.ID, Label: g.Name})
		}
	}
	return boxes
}

// GroupNames returns the names of groups. An id that is no group's stands for itself.
func (m *managed) GroupNames(ids []string) (names []string) {
	for _, id := range ids {
		names = append(names, m.groupName(id))
	}
	return names
}

func (m *managed) groupName(id string) string {
	if g := m.Group(id); g != nil {
		return g.Name
	}
	return id
}
