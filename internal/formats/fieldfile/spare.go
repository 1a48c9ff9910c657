package fieldfile

import (
	"math"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/parts"
)

// joinedNodes are those of a mesh that are in elements.
type joinedNodes struct {
	matcher *matcher
	// nearest holds, for each node of the whole mesh, the nearest of them.
	nearest []int
}

func newJoinedNodes(mesh romstream.Mesh) joinedNodes {
	var nodes []int
	nearest := make([]int, len(mesh.Points))
	for node := range mesh.Points {
		if !parts.IsSpare(mesh, node) {
			nearest[node] = len(nodes)
			nodes = append(nodes, node)
		}
	}
	m := newMatcher(romstream.Mesh{Points: gather(mesh.Points, nodes, 1), IDs: gather(mesh.IDs, nodes, 1)}, nil)
	for _, node := range mesh.Spare {
		nearest[node] = m.locator().nearest(mesh.Points[node], math.Inf(1))
	}
	return joinedNodes{m, nearest}
}

// matchJoined is for a file that lacks spare nodes. Each takes the row of the nearest node that is in an element.
func (m *matcher) matchJoined(at *sites) (order, error) {
	rows := make([]int, 0, at.count)
	for row := range at.count {
		isSpare := false
		if at.ids != nil {
			node, found := m.index()[at.ids[row]]
			isSpare = found && parts.IsSpare(m.mesh, node)
		}
		if !isSpare {
			rows = append(rows, row)
		}
	}
	joined := m.joined()
	found, err := joined.matcher.match(at.subset(rows))
	if err != nil {
		return order{}, err
	}
	whole := order{rows: slices.Clone(joined.nearest)}
	for node, nearest := range joined.nearest {
		whole.rows[node] = rows[found.row(nearest)]
	}
	for _, twin := range found.twins {
		whole.twins = append(whole.twins, [2]int{rows[twin[0]], rows[twin[1]]})
	}
	return whole, nil
}
