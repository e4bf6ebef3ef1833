package account

import (
	"fmt"
	"strings"
	"testing"
)

// OldSchemes lists the schemes and work that refusals are padded to.
func (s *Service) OldSchemes(t *testing.T) string {
	costs, err := s.oldCosts(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	var all []string
	for _, cost := range costs {
		all = append(all, fmt.Sprint(cost.Scheme, " ", cost.Work))
	}
	return strings.Join(all, " ")
}
