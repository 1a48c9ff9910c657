package patch

import (
	"fmt"
	"slices"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/parts"
	"github.com/romstream/romstream/internal/testkit"
)

func TestNoPatchMixesPartsUnlessThereAreTooMany(t *testing.T) {
	for _, size := range [][3]int{{500, 3, 1}, {5, 2, 0}, {0, 0, 12}, {0, 0, 300}, {7, 200, 40}} {
		var names []string
		for i := range size[2] {
			names = append(names, fmt.Sprint("p", i))
		}
		declared := testkit.Must(parts.New(size[0], nil, size[1], names))(t)
		m := Of(parts.Expand(romstream.Mesh{Points: make([][3]float64, size[0])}, declared))
		if m.Nodes() != declared.Len() || m.Len() > Count || slices.Contains(m.sizes, 0) {
			t.Fatalf("%v gives the sizes %v", size, m.sizes)
		}
		owners := map[uint8]parts.Part{}
		for value, patch := range m.of {
			part := parts.Holding(declared, value)
			if owner, taken := owners[patch]; taken && (owner.IsParameter() != part.IsParameter() || (owner != part && size[1]+size[2] < 20)) {
				t.Fatalf("%v puts %v and %v in one patch", size, owner, part)
			}
			owners[patch] = part
		}
	}
}
