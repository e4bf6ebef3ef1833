package text

import (
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// maxWord is the length in bytes from which words are not told apart.
const maxWord = 48

// plainLetters spells the letters that Unicode does not take apart into a letter and an accent.
var plainLetters = strings.NewReplacer(
	"ß", "ss", "æ", "ae", "œ", "oe", "ø", "o", "ł", "l", "đ", "d", "ð", "d", "þ", "th", "ħ", "h", "ı", "i", "ς", "σ", "’", "'",
)

// accents leaves out the marks that some scripts spell with.
var accents = &unicode.RangeTable{R16: []unicode.Range16{
	{Lo: 0x0300, Hi: 0x036f, Stride: 1}, {Lo: 0x0591, Hi: 0x05bd, Stride: 1}, {Lo: 0x064b, Hi: 0x065f, Stride: 1},
}}

// fold takes case and accents out of s. What Words returns is stored, so a change here needs a migration.
func fold(s string) string {
	if !strings.ContainsFunc(s, func(r rune) bool { return r >= utf8.RuneSelf }) {
		return strings.ToLower(s)
	}
	return plainLetters.Replace(strings.Map(func(r rune) rune {
		if unicode.Is(accents, r) || Invisible(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, norm.NFKD.String(s)))
}

func inWord(r rune) bool { return unicode.IsLetter(r) || unicode.IsNumber(r) || unicode.IsMark(r) }

// Words returns, in order, the least that an index must hold for the fields to be found by a Prefix.
// A word keeps the punctuation mark that ends it, so that "al@" is not looked for among "alice" and
// "alan". A word that begins another is left out, as the longer one is found in its place.
func Words(fields ...string) []string {
	var words []string
	for _, field := range fields {
		for rest := fold(field); ; {
			if rest = strings.TrimLeftFunc(rest, func(r rune) bool { return !inWord(r) }); rest == "" {
				break
			}
			end := len(rest) - len(strings.TrimLeftFunc(rest, inWord))
			if next, size := utf8.DecodeRuneInString(rest[end:]); size > 0 && unicode.IsPunct(next) {
				end += size
			}
			words, rest = append(words, strings.ToValidUTF8(rest[:min(end, maxWord)], "")), rest[end:]
		}
	}
	slices.Sort(words)
	needed := words[:0]
	for i, word := range words {
		if i+1 == len(words) || !strings.HasPrefix(words[i+1], word) {
			needed = append(needed, word)
		}
	}
	return needed
}

// Prefix is a search for the beginnings of words, without regard to case and accents.
type Prefix []string

// ParsePrefix splits what was typed at its spaces, and drops the punctuation that a pasted name or
// address has around it. The result is empty if nothing was typed.
func ParsePrefix(typed string) (p Prefix) {
	terms := strings.Fields(fold(typed))
	for _, term := range terms {
		if term = strings.TrimFunc(term, func(r rune) bool { return !inWord(r) && r != '@' }); term != "" {
			p = append(p, term)
		}
	}
	if p == nil {
		return terms
	}
	return p
}

// Starts returns beginnings of Words that all who match have.
func (p Prefix) Starts() []string { return Words(p...) }

// Matches reports whether each term stands in one of the fields, from the beginning of a word on.
func (p Prefix) Matches(fields ...string) bool {
	all := fold(strings.Join(fields, " "))
	return !slices.ContainsFunc(p, func(term string) bool { return !beginsWord(all, term) })
}

func beginsWord(s, term string) bool {
	first, _ := utf8.DecodeRuneInString(term)
	for from := 0; ; from++ {
		i := strings.Index(s[from:], term)
		if i < 0 {
			return false
		}
		from += i
		if before, _ := utf8.DecodeLastRuneInString(s[:from]); !inWord(before) || !inWord(first) {
			return true
		}
	}
}
