package recipes

import (
	"fmt"
	"os"
	"testing"
)

func TestMain(m *testing.M) {
	if os.Getenv("RUN_RECIPES") == "" {
		fmt.Println("The recipes are run by scripts/test-apps.")
		return
	}
	m.Run()
}
