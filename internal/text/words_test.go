package text

import (
	"slices"
	"strings"
	"testing"
)

func TestAPrefixMatchesTheBeginningsOfWords(t *testing.T) {
	fields := []string{"Zoë O’Brien-Møller Straße Ἀθηνᾶ 山田", "zoe.ob+hr@mail.acme.test"}
	for typed, want := range map[string]bool{
		"zo": true, "ZOË": true, "zoe\u0308": true, "o'b": true, "brien": true, "MOLL": true, "strass": true, "αθην": true, "山": true,
		"hr": true, "acme": true, "te": true, "@mail": true, "zoe.ob+hr@mail.acme.test": true, "  moller  zo ": true, "ｚｏ": true, "\u200bzo": true,
		"Møller, Zoë": true, "Zoë - <zoe.ob+hr@mail.acme.test>;": true,
		"oe": false, "ller": false, "cme": false, "zoe x": false, "zoe@": false, "@acme": false, "zoey": false,
	} {
		if got := ParsePrefix(typed).Matches(fields...); got != want {
			t.Errorf("%q matches: %v", typed, got)
		}
	}
}

func TestWordsLeaveOutWhatALongerOneFinds(t *testing.T) {
	got := strings.Join(Words("Ada Löve", "ada.lovelace@acme.test"), " ")
	if want := "acme. ada. lovelace@ test"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

// An index is searched for the words of what was typed, so whatever matches must have each of them.
func FuzzWhatMatchesIsInTheIndex(f *testing.F) {
	f.Add("Zoë O’Brien zoe+hr@acme.test", "o'br e+hr@")
	f.Add("a"+strings.Repeat("山", 30), "a"+strings.Repeat("山", 16))
	f.Add("a\xffb c\u00a8d", "b \u00a8")
	f.Fuzz(func(t *testing.T, field, typed string) {
		words := Words(field)
		if slices.ContainsFunc(words, func(word string) bool { return word == "" || strings.Contains(word, " ") }) {
			t.Fatalf("words: %q", words)
		}
		if !ParsePrefix(typed).Matches(field) {
			return
		}
		for _, start := range ParsePrefix(typed).Starts() {
			if !slices.ContainsFunc(words, func(word string) bool { return strings.HasPrefix(word, start) }) {
				t.Fatalf("%q matches, but %q begins none of %q", typed, start, words)
			}
		}
	})
}
