// Package calculix writes a small campaign for CalculiX: a deck, its mesh, a driver and a folder of fields.
package calculix

import (
	_ "embed"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"

	"github.com/romstream/romstream/internal/durable"
)

var (
	//go:embed plate.inp
	deck []byte
	//go:embed driver.py
	driver []byte
)

// The strip has so many nodes, and this size in mm, along x, y and z.
var (
	counts = [3]int{11, 5, 3}
	size   = [3]float64{60, 24, 4}
)

// Write fills a folder with plate.inp, mesh.inp, driver.py, and a table for each case in fields. The same count always
// gives the same files.
func Write(dir string, cases int) error {
	files := map[string][]byte{"plate.inp": deck, "driver.py": driver, "mesh.inp": meshDeck()}
	random := rand.New(rand.NewPCG(0, 0x57819))
	for i := range cases {
		files[filepath.Join("fields", fmt.Sprintf("case-%03d.csv", i+1))] = drawField(random)
	}
	for _, folder := range []string{dir, filepath.Join(dir, "fields")} {
		if err := durable.MakeDir(folder); err != nil {
			return err
		}
	}
	for name, content := range files {
		if err := os.WriteFile(filepath.Join(dir, name), content, 0o644); err != nil {
			return err
		}
	}
	return nil
}

func nodeID(i, j, k int) int { return 1 + k + counts[2]*(j+counts[1]*i) }

// eachNode visits the nodes in the order of their ids, with their shares of the strip's size.
func eachNode(visit func(i, j, k int, shares [3]float64)) {
	for i := range counts[0] {
		for j := range counts[1] {
			for k := range counts[2] {
				visit(i, j, k, [3]float64{float64(i) / float64(counts[0]-1), float64(j) / float64(counts[1]-1), float64(k) / float64(counts[2]-1)})
			}
		}
	}
}

func meshDeck() []byte {
	nodes, elements := []byte("*NODE, NSET=EVERYWHERE\n"), []byte("*ELEMENT, TYPE=C3D8, ELSET=STRIP\n")
	ends, top := []byte("*NSET, NSET=ENDS\n"), []byte("*ELSET, ELSET=TOP\n")
	element := 0
	eachNode(func(i, j, k int, shares [3]float64) {
		nodes = fmt.Appendf(nodes, "%d, %.6g, %.6g, %.6g\n", nodeID(i, j, k), shares[0]*size[0], shares[1]*size[1], shares[2]*size[2])
		if i == 0 || shares[0] == 1 {
			ends = fmt.Appendln(ends, nodeID(i, j, k))
		}
		if max(shares[0], shares[1], shares[2]) == 1 {
			return
		}
		element++
		elements = fmt.Append(elements, element)
		for level := k; level <= k+1; level++ { // C3D8 wants the lower face anticlockwise, then the upper one
			elements = fmt.Appendf(elements, ", %d, %d, %d, %d", nodeID(i, j, level), nodeID(i+1, j, level), nodeID(i+1, j+1, level), nodeID(i, j+1, level))
		}
		elements = append(elements, '\n')
		if k == counts[2]-2 {
			top = fmt.Appendln(top, element)
		}
	})
	return slices.Concat(nodes, elements, ends, top)
}

// drawField returns a table of 400 K plus random gradients along, across and through the strip.
func drawField(random *rand.Rand) []byte {
	var w [5]float64
	for i := range w {
		w[i] = random.NormFloat64()
	}
	table := []byte("node,T (K)\n")
	eachNode(func(i, j, k int, shares [3]float64) {
		x, y := 2*shares[0]-1, 2*shares[1]-1
		z := 2*shares[2] - 1
		table = fmt.Appendf(table, "%d,%.3f\n", nodeID(i, j, k), 400+40*w[0]*x+30*w[1]*y+15*w[2]*z+25*w[3]*x*y+15*w[4]*x*z)
	})
	return table
}
