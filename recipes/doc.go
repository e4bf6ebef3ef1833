// Package recipes runs the recipes in docs/recipes.md with the real apps, taking each configuration
// from the page. Its tests run only under scripts/test-apps, which installs the apps.
package recipes
