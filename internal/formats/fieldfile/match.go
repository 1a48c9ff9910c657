package fieldfile

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/dataset"
)

const (
	// reachShare is how far a row may lie from its node, as a share of the mesh's diagonal. It allows for tables
	// that print four or five digits.
	reachShare = 1e-3
	// singleRounding is the relative error of a coordinate that was stored in single precision.
	singleRounding = 2e-7
)

// lengthFactors turn a file's unit of length into the mesh's, between m, cm, mm and inches.
var lengthFactors = []float64{1, 1e3, 1e-3, 100, 0.01, 10, 0.1, 25.4, 1 / 25.4, 0.0254, 1 / 0.0254}

// order says which row holds each node's value.
type order struct {
	// rows is nil if the rows are the nodes.
	rows []int
	// twins are pairs of rows for one node, as on the border of two pieces.
	twins [][2]int
}

// apply returns the values in the nodes' order.
func (o order) apply(at *sites, values []float64, components int) ([]float64, error) {
	size := 0.0
	for i := 0; i < len(values) && o.twins != nil; i++ {
		size = max(size, math.Abs(values[i]))
	}
	for _, twin := range o.twins {
		for c := range components {
			if a, b := values[twin[0]*components+c], values[twin[1]*components+c]; !(math.Abs(a-b) <= 1e-6*size) {
				return nil, fmt.Errorf("%s has the two values %v and %v; give one averaged value for each node, and ids if nodes share a place", at.describe(twin[1]), a, b)
			}
		}
	}
	return gather(values, o.rows, components), nil
}

func (o order) row(node int) int {
	if o.rows == nil {
		return node
	}
	return o.rows[node]
}

func (s *sites) describe(row int) string {
	if s.at == dataset.InCells {
		cell, point := dataset.SplitPointID(s.ids[row])
		return fmt.Sprintf("point %d of element %d", point, cell)
	}
	if s.ids != nil {
		return fmt.Sprintf("%s %d", siteWord(s.at != dataset.AtNodes), s.ids[row])
	}
	points, _ := s.points() // they were read for the matching
	return "the " + siteWord(s.at != dataset.AtNodes) + " at " + pointText(points[row])
}

func siteWord(onCells bool) string {
	if onCells {
		return "element"
	}
	return "node"
}

func meshSites(mesh romstream.Mesh) *sites {
	s := &sites{count: len(mesh.Points), ids: mesh.IDs, points: dataset.Ready(mesh.Points)}
	if mesh.OnCells {
		s.at = dataset.AtCells
	}
	return s
}

func pointText(p [3]float64) string { return fmt.Sprintf("(%.6g, %.6g, %.6g)", p[0], p[1], p[2]) }

// matcher finds a mesh's nodes among a file's rows. It is safe for concurrent use.
type matcher struct {
	// mesh has ids, points or both.
	mesh  romstream.Mesh
	count int
	// within is set if the mesh is a sample of a larger one, and holds its nodes' indices there.
	within []int

	locator func() *locator
	index   func() map[int64]int
	// joined is for the nodes that are in elements.
	joined func() joinedNodes
}

func newMatcher(mesh romstream.Mesh, within []int) *matcher {
	return &matcher{
		mesh: mesh, count: max(len(mesh.Points), len(mesh.IDs)), within: within,
		locator: sync.OnceValue(func() *locator { return newLocator(mesh.Points) }),
		joined:  sync.OnceValue(func() joinedNodes { return newJoinedNodes(mesh) }),
		index: sync.OnceValue(func() map[int64]int {
			index := make(map[int64]int, len(mesh.IDs))
			for node, id := range mesh.IDs {
				index[id] = node
			}
			return index
		}),
	}
}

// match finds each node's row.
func (m *matcher) match(at *sites) (order, error) {
	onCells := at.at != dataset.AtNodes
	if onCells && !m.mesh.OnCells && at.points == nil && m.mesh.IDs != nil { // elements and nodes share their numbers
		return order{}, errCellsOnNodes
	}
	found, err := m.matchAll(at)
	if err != nil && len(m.mesh.Spare) > 0 && at.count < m.count {
		found, err = m.matchJoined(at)
	}
	if err != nil && onCells && !m.mesh.OnCells {
		return found, errCellsOnNodes
	}
	return found, err
}

var errCellsOnNodes = errors.New("it has a value for each element, but the campaign's fields are at the nodes; export it at the nodes, or start a campaign with --values-at cells")

// matchAll trusts coordinates over ids, since programs renumber nodes. Ids that agree with the coordinates still tell
// apart the nodes that share a place.
func (m *matcher) matchAll(at *sites) (order, error) {
	var byID order
	var idErr error
	if at.ids != nil {
		byID, idErr = m.matchIDs(at)
	}
	if at.points == nil || m.mesh.Points == nil {
		if at.ids == nil && at.count != m.count {
			return order{}, otherMesh(at.count, m.count)
		}
		return byID, idErr
	}
	if m.within == nil && at.count < m.count {
		return order{}, cmp.Or(idErr, otherMesh(at.count, m.count))
	}
	points, err := at.points()
	if err == nil {
		err = checkFinite(points)
	}
	if err != nil {
		return order{}, err
	}
	guess := byID
	if at.ids == nil || idErr != nil {
		guess = order{rows: m.within}
	}
	fits := (at.ids != nil && idErr == nil) || (m.within == nil && at.count == m.count) || (m.within != nil && at.count > slices.Max(m.within))
	if fits && m.coincides(points, guess) {
		return guess, nil
	}
	var first error
	for _, factor := range lengthFactors {
		// Blown up enough, any mesh has a point within reach of a sample.
		if factor != 1 && m.within != nil && factor*boundsOf(points).diagonal() > 3*boundsOf(m.mesh.Points).diagonal() {
			continue
		}
		places, err := m.locate(points, factor)
		if err == nil {
			if fits && m.agrees(places, guess) {
				return guess, nil
			}
			var found order
			found, err = m.collect(places, m.locator().place)
			if err == nil {
				return found, nil
			}
		}
		first = cmp.Or(first, err)
	}
	return order{}, first
}

func otherMesh(rows, nodes int) error {
	return fmt.Errorf("it has values for %d nodes but the mesh has %d, so it is of another mesh or lacks nodes; give a value for each node of this mesh", rows, nodes)
}

func checkFinite(points [][3]float64) error {
	for node, p := range points {
		for _, v := range p {
			if !(math.Abs(v) <= math.MaxFloat32) {
				return fmt.Errorf("a coordinate of node %d is %v; all must be finite", node, v)
			}
		}
	}
	return nil
}

// coincides is the quick way for a file that holds the mesh's own coordinates.
func (m *matcher) coincides(points [][3]float64, guess order) bool {
	for node, p := range m.mesh.Points {
		for axis, v := range points[guess.row(node)] {
			if math.Abs(v-p[axis]) > singleRounding*math.Abs(v) {
				return false
			}
		}
	}
	return true
}

// agrees reports whether each node's row lies nearest to that node's place.
func (m *matcher) agrees(places []int, guess order) bool {
	for node, place := range m.locator().place {
		if places[guess.row(node)] != place {
			return false
		}
	}
	return true
}

// locate returns the place of each row. For a sample, the rows that are not the nearest to a place get -1.
func (m *matcher) locate(points [][3]float64, factor float64) ([]int, error) {
	reach := reachShare * factor * boundsOf(points).diagonal()
	l := m.locator()
	places := make([]int, len(points))
	gaps := make([]float64, len(points))
	least := slices.Repeat([]float64{math.Inf(1)}, m.count)
	for row, p := range points {
		scaled := [3]float64{factor * p[0], factor * p[1], factor * p[2]}
		places[row] = l.nearest(scaled, reach)
		if places[row] >= 0 {
			gaps[row] = distance(scaled, l.points[places[row]])
			least[places[row]] = min(least[places[row]], gaps[row])
		} else if m.within == nil {
			return nil, fmt.Errorf("it is of another mesh: its point %s is no node of this one; give the mesh that the fields live on, undeformed", pointText(p))
		}
	}
	for row, place := range places {
		if m.within != nil && place >= 0 && gaps[row] > 2*least[place] {
			places[row] = -1
		}
	}
	return places, nil
}

// collect inverts a map from rows to places. placeOf gives each node's place, or is nil if that is the node.
func (m *matcher) collect(places, placeOf []int) (order, error) {
	o := order{rows: slices.Repeat([]int{-1}, m.count)}
	for row, place := range places {
		switch {
		case place < 0:
		case o.rows[place] < 0:
			o.rows[place] = row
		default:
			o.twins = append(o.twins, [2]int{o.rows[place], row})
		}
	}
	for node, place := range placeOf {
		o.rows[node] = o.rows[place]
	}
	node := slices.Index(o.rows, -1)
	if node < 0 {
		return o, nil
	}
	name := meshSites(m.mesh).describe(node)
	if m.within != nil {
		return o, fmt.Errorf("it is of another mesh, or lacks nodes: it has no value for %s of the model's mesh", name)
	}
	missing := len(slices.DeleteFunc(o.rows, func(row int) bool { return row >= 0 }))
	return o, fmt.Errorf("values are missing for %d of the mesh's %d nodes, first for %s; export all nodes, also those in the middle of edges", missing, m.count, name)
}

func (m *matcher) matchIDs(at *sites) (order, error) {
	if m.mesh.IDs == nil {
		if m.within == nil {
			return byNumbering(at, m.count)
		}
		all, err := byNumbering(at, 0)
		if err == nil && len(all.rows) <= slices.Max(m.within) {
			err = otherMesh(len(all.rows), slices.Max(m.within)+1)
		}
		if err != nil {
			return order{}, err
		}
		return order{gather(all.rows, m.within, 1), all.twins}, nil
	}
	nodes, index := make([]int, at.count), m.index()
	for row, id := range at.ids {
		node, found := index[id]
		if !found && m.within == nil {
			return order{}, fmt.Errorf("it is of another mesh: this one has no %s; give the mesh that the fields live on", at.describe(row))
		}
		nodes[row] = node
		if !found {
			nodes[row] = -1
		}
	}
	return m.collect(nodes, nil)
}

var errNumbering = errors.New("give --mesh a file that has the same ids (.inp, .msh, .frd or a table), or export the coordinates too")

// byNumbering orders rows whose ids count from 0 or 1 without a gap, for a mesh whose ids are not known. The number of
// nodes may be 0 for unknown.
func byNumbering(at *sites, nodes int) (order, error) {
	ids := slices.Compact(slices.Sorted(slices.Values(at.ids)))
	first, last := ids[0], ids[len(ids)-1]
	switch gapless := first >= 0 && first <= 1 && last-first == int64(len(ids)-1); {
	case len(ids) < nodes && first >= 0 && last <= int64(nodes):
		missing := min(first, 1)
		for _, id := range ids {
			if id == missing {
				missing++
			}
		}
		return order{}, fmt.Errorf("values are missing for %d of the mesh's %d nodes, first for node %d; export all nodes of this mesh", nodes-len(ids), nodes, missing)
	case nodes > 0 && len(ids) != nodes:
		return order{}, otherMesh(len(ids), nodes)
	case !gapless:
		return order{}, fmt.Errorf("its %d node ids run from %d to %d, not from 0 or 1 without a gap, so they do not say which node is which; %w", len(ids), first, last, errNumbering)
	}
	places := make([]int, at.count)
	for row, id := range at.ids {
		places[row] = int(id - first)
	}
	return (&matcher{count: len(ids)}).collect(places, nil)
}
