package ldap

import (
	"slices"
	"strings"
)

// The limits on one filter.
const (
	maxFilterDepth = 16
	maxFilterTerms = 512
)

// The tags of the kinds of filter.
const (
	filterAnd = contextual | constructed | iota
	filterOr
	filterNot
	filterEqual
	filterSubstrings
	filterAtLeast
	filterAtMost
	_
	filterSimilar
	filterExtensible

	filterPresent   = contextual | 7
	filterUndefined = 0 // stands for whatever has no matching rule here
)

// filter has its values folded.
type filter struct {
	kind  byte
	terms []*filter

	key, value string
	name       dn // the value, if that is a DN

	prefix, suffix string
	middle         []string
}

// parseFilter returns nil for one that is past the limits.
func parseFilter(d *decoder) *filter {
	left := maxFilterTerms
	if f := parseTerm(d, maxFilterDepth, &left); left >= 0 {
		return f
	}
	return nil
}

func parseTerm(from *decoder, depth int, left *int) *filter {
	kind, d := from.next()
	if *left--; depth == 0 || *left < 0 {
		*left = -1
		return nil
	}
	switch kind {
	case filterAnd, filterOr, filterNot:
		f := &filter{kind: kind}
		for d.more() {
			f.terms = append(f.terms, parseTerm(d, depth-1, left))
		}
		d.require(kind != filterNot || len(f.terms) == 1)
		return f
	case filterPresent:
		return &filter{kind: kind, key: attributeKey(string(d.rest))}
	case filterEqual, filterSimilar:
		return parseAssertion(d)
	case filterSubstrings:
		return parseSubstrings(d)
	case filterExtensible:
		if d.at(contextual | 2) { // without a rule, it is the attribute's own equality
			return equality(d.text(contextual|2), d.text(contextual|3))
		}
	default:
		d.require(kind == filterAtLeast || kind == filterAtMost)
	}
	return &filter{kind: filterUndefined}
}

func parseAssertion(d *decoder) *filter { return equality(d.text(tagString), d.text(tagString)) }

func equality(attribute, value string) *filter {
	f := &filter{kind: filterEqual, key: attributeKey(attribute)}
	if !holdsDN(f.key) {
		f.value = fold(f.key, value)
		return f
	}
	var ok bool
	if f.name, ok = parseDN(value); !ok {
		return &filter{kind: filterUndefined, key: f.key}
	}
	if !slices.ContainsFunc(f.name, func(part string) bool { return strings.Contains(part, ",") }) { // or it would read as more parts
		f.value = f.name.String()
	}
	return f
}

func parseSubstrings(d *decoder) *filter {
	f := &filter{kind: filterSubstrings, key: attributeKey(d.text(tagString))}
	for parts := d.open(tagSequence); parts.more(); {
		tag, contents := parts.next()
		// The marks keep a space that is next to a wildcard.
		switch part := string(contents.rest); tag {
		case contextual: // tag 0
			f.prefix = strings.TrimSuffix(fold(f.key, part+"|"), "|")
		case contextual | 1:
			f.middle = append(f.middle, strings.TrimSuffix(strings.TrimPrefix(fold(f.key, "|"+part+"|"), "|"), "|"))
		case contextual | 2:
			f.suffix = strings.TrimPrefix(fold(f.key, "|"+part), "|")
		default:
			d.require(false)
		}
	}
	if holdsDN(f.key) {
		f.kind = filterUndefined
	}
	return f
}

// truth is in the order that makes "and" the least, and "or" the greatest.
type truth int

const (
	isFalse truth = iota
	isUndefined
	isTrue
)

// test takes an attribute that it has never heard of as absent, so that a filter which leaves out
// another directory's locked accounts leaves out nobody.
func (f *filter) test(e *entry) truth {
	switch f.kind {
	case filterAnd:
		all := isTrue
		for _, term := range f.terms {
			all = min(all, term.test(e))
		}
		return all
	case filterOr:
		some := isFalse
		for _, term := range f.terms {
			some = max(some, term.test(e))
		}
		return some
	case filterNot:
		return isTrue - f.terms[0].test(e)
	case filterUndefined:
		return isUndefined
	}
	if a := e.find(f.key); a != nil && (f.kind == filterPresent || slices.ContainsFunc(a.values, f.matches)) {
		return isTrue
	}
	return isFalse
}

func (f *filter) matches(value string) bool {
	if value = fold(f.key, value); f.kind == filterEqual {
		return value == f.value
	}
	rest, ok := strings.CutPrefix(value, f.prefix)
	for i := 0; i < len(f.middle) && ok; i++ {
		_, rest, ok = strings.Cut(rest, f.middle[i])
	}
	return ok && strings.HasSuffix(rest, f.suffix)
}

// equalities returns the terms, at any depth, that compare an attribute with a value.
func (f *filter) equalities(key string) (found []*filter) {
	if f.kind == filterEqual && f.key == key {
		return []*filter{f}
	}
	for _, term := range f.terms {
		found = append(found, term.equalities(key)...)
	}
	return found
}

// narrow returns equalities on the keys, of which every entry like the sample must meet one to pass
// the filter. With none, no such entry can pass. It reports false where any might.
func (f *filter) narrow(sample *entry, keys ...string) (anyOf []*filter, ok bool) {
	switch f.kind {
	case filterAnd:
		for _, term := range f.terms {
			if some, narrowed := term.narrow(sample, keys...); narrowed && (!ok || len(some) < len(anyOf)) {
				anyOf, ok = some, true
			}
		}
		return anyOf, ok
	case filterOr:
		for _, term := range f.terms {
			some, narrowed := term.narrow(sample, keys...)
			if !narrowed {
				return nil, false
			}
			anyOf = append(anyOf, some...)
		}
		return anyOf, true
	case filterNot:
		return nil, false
	}
	if f.kind == filterEqual && slices.Contains(keys, f.key) {
		return []*filter{f}, true
	}
	sameForAll := f.kind == filterUndefined || f.key == keyClass || sample.find(f.key) == nil
	return nil, sameForAll && f.test(sample) != isTrue
}
