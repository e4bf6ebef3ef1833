package ldap

import (
	"context"
	"slices"
	"strings"

	"github.com/caddy-invite/caddy-invite/internal/org"
)

// An entry's position begins with its section, and sorts as a walk goes.
const (
	containerSection = "1"
	peopleSection    = "2"
	groupSection     = "3"
)

// largeGroup is the size past which a search for someone's groups does not list all their members unasked.
const largeGroup = 100

// walk finds the entries of a view that a request asks for.
type walk struct {
	*view
	*request
	base  dn
	after string // a position
	yield func(position string, e *entry) error
}

func (w *walk) inScope(name dn) bool {
	switch below := len(name) - len(w.base); {
	case !name.isWithin(w.base):
		return false
	case w.scope == scopeBase:
		return below == 0
	case w.scope == scopeChildren:
		return below == 1
	default:
		return below > 0 || w.scope == scopeSubtree
	}
}

func (w *walk) wants(position string, e *entry) bool {
	return position > w.after && w.inScope(e.name) && w.filter.test(e) == isTrue
}

func (w *walk) offer(position string, e *entry) error {
	if !w.wants(position, e) {
		return nil
	}
	return w.yield(position, e)
}

func (w *walk) offerPerson(person *org.Listed) error {
	return w.offer(peopleSection+person.Position(), personEntry(w.app.ID, person.Identity))
}

func (w *walk) run(ctx context.Context) error {
	app := w.app.ID
	if w.base.childOf(appDN(app, peopleName), keyUID) != "" {
		person, err := w.person(ctx, &filter{key: keyDN, name: w.base})
		if err != nil {
			return err
		} else if person == nil {
			return errNoSuchObject
		}
		return w.offerPerson(person)
	}
	if name := w.base.childOf(appDN(app, groupsName), keyCN); name != "" {
		if exists, err := w.hasGroup(ctx, name); err != nil {
			return err
		} else if !exists {
			return errNoSuchObject
		}
		return w.walkGroups(ctx, name)
	}
	above := containers(app)
	if !slices.ContainsFunc(above, func(e *entry) bool { return slices.Equal(e.name, w.base) }) {
		return errNoSuchObject
	}
	for i, e := range above {
		if err := w.offer(containerSection+string(rune('a'+i)), e); err != nil {
			return err
		}
	}
	if w.inScope(personDN(app, "")) && w.after < groupSection {
		if err := w.walkPeople(ctx); err != nil {
			return err
		}
	}
	if w.inScope(groupDN(app, "")) {
		return w.walkGroups(ctx, "")
	}
	return nil
}

// walkPeople looks up those whom the filter names, or else goes through its groups, or else through all.
func (w *walk) walkPeople(ctx context.Context) error {
	sample := personEntry(w.app.ID, org.Identity{})
	if named, ok := w.filter.narrow(sample, keyUID, keyMail, keyUUID, keyDN); ok {
		people, err := w.people(ctx, named)
		for i := 0; i < len(people) && err == nil; i++ {
			err = w.offerPerson(people[i])
		}
		return err
	}
	var groups []string
	anyOf, _ := w.filter.narrow(sample, keyMemberOf)
	for _, f := range anyOf {
		groups = append(groups, f.name.childOf(appDN(w.app.ID, groupsName), keyCN))
	}
	after, resumed := strings.CutPrefix(w.after, peopleSection)
	if !resumed {
		after = ""
	}
	return w.eachPerson(ctx, groups, after, w.offerPerson)
}

// walkGroups goes through the one group that is given, or else those that the filter leaves possible.
func (w *walk) walkGroups(ctx context.Context, only string) error {
	named, err := w.people(ctx, w.filter.equalities(keyMember))
	if err != nil {
		return err
	}
	names, byMember, err := w.groupsToTry(ctx, only, named)
	slices.Sort(names)
	names = slices.Compact(names)
	for i := 0; i < len(names) && err == nil; i++ {
		err = w.offerGroup(ctx, names[i], named, byMember)
	}
	return err
}

func (w *walk) groupsToTry(ctx context.Context, only string, named []*org.Listed) (names []string, byMember bool, err error) {
	sample := groupEntry(w.app.ID, "", nil)
	_, byMember = w.filter.narrow(sample, keyMember)
	switch anyOf, byName := w.filter.narrow(sample, keyCN); {
	case only != "":
		names = []string{only}
	case byMember:
		for _, person := range named {
			names = append(names, person.Groups...)
		}
	case byName:
		for _, f := range anyOf {
			names = append(names, f.value)
		}
	default:
		names, err = w.possibleGroups(ctx)
	}
	return names, byMember, err
}

func (w *walk) offerGroup(ctx context.Context, name string, named []*org.Listed, byMember bool) (err error) {
	var known []string
	for _, person := range named {
		if slices.Contains(person.Groups, name) {
			known = append(known, personDN(w.app.ID, person.Handle).String())
		}
	}
	e := groupEntry(w.app.ID, name, known)
	if !w.wants(groupSection+name, e) {
		return nil
	}
	member := e.find(keyMember)
	whole := member.isIn(w.attributes) && !w.typesOnly
	if whole && byMember && !slices.Contains(w.attributes, keyMember) {
		large, err := w.orgs.IsLargeGroup(ctx, w.app, name, largeGroup)
		if err != nil {
			return err
		}
		whole = !large
	}
	exists := len(known) > 0
	if whole {
		member.values, err = w.members(ctx, name)
		exists = len(member.values) > 0
	} else if !exists {
		exists, err = w.hasGroup(ctx, name)
	}
	if err != nil || !exists {
		return err
	}
	return w.yield(groupSection+name, e)
}
