package operations_test

import (
	"testing"

	"github.com/romstream/romstream/internal/testkit"
)

func TestMain(m *testing.M) { testkit.Main(m) }
