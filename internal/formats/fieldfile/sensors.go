package fieldfile

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/formats/table"
)

// readSheet takes names that the header may have.
func readSheet(path string, options Options, names ...string) (*table.Sheet, error) {
	_, kind, err := readStart(path)
	if err == nil && kind != tableFormat && kind != workbookFormat {
		err = fmt.Errorf("it is in the format %s; give a table with named columns, as text or .xlsx", kind)
	}
	if err != nil {
		return nil, err
	}
	data, err := dataset.ReadFile(path, dataset.NewBudget(dataset.MaxBytes))
	if err != nil {
		return nil, err
	}
	sheet, err := table.ParseSheet(data, options.Text, names...)
	if err == nil && len(sheet.Skipped) > 0 {
		options.note("%s: the rows %s are taken for summaries or notes, and left out", path, listNames(sheet.Skipped))
	}
	if err == nil && sheet.MayCountDays() {
		options.note("%s: its times may be a spreadsheet's days or seconds, and are not taken for dates; if they are days, name their column date", path)
	}
	return sheet, err
}

// sensorNames are those of a column that names sensors, the surest first.
var sensorNames = []string{"name", "sensor", "sensorname", "sensorid", "channel", "tag", "probe", "id", "label"}

// ReadSensors reads a table with the columns name, x, and perhaps y, z and noise. A sensor with no noise gets the
// given one.
func ReadSensors(path string, noise float64, options Options) ([]romstream.Sensor, error) {
	sheet, err := readSheet(path, options, append([]string{"x", "y", "z", "noise"}, sensorNames...)...)
	if err != nil {
		return nil, inFile(path, err)
	}
	name := sheet.Known(sensorNames...)
	noises := sheet.Known("noise", "sigma", "uncertainty")
	if name < 0 || sheet.Axis(0) < 0 {
		return nil, fmt.Errorf("%s has the columns %.20q, but a layout needs name, x, y, z and noise", path, sheet.Names())
	}
	numbers, err := sheet.Numbers(sheet.Axis(0), sheet.Axis(1), sheet.Axis(2), noises)
	if err != nil {
		return nil, inFile(path, err)
	}
	sensors := make([]romstream.Sensor, len(sheet.Rows))
	for row, cells := range sheet.Rows {
		sensors[row] = romstream.Sensor{Name: cells[name], Noise: noise}
		for axis, values := range numbers[:3] {
			if values != nil {
				sensors[row].Point[axis] = values[row]
			}
			if !isFinite(sensors[row].Point[axis]) {
				return nil, fmt.Errorf("%s: line %d has %.40q for %c of sensor %q; give a finite number", path, sheet.Line(row), cells[sheet.Axis(axis)], 'x'+axis, cells[name])
			}
		}
		if noises >= 0 && cells[noises] != "" {
			sensors[row].Noise = numbers[3][row]
		} else if noise == 0 {
			return nil, fmt.Errorf("%s gives no noise for sensor %q; add a column noise, or give one for all with --noise", path, cells[name])
		}
	}
	return sensors, nil
}

// ReadNodeSet returns the indices of some nodes. The file lists their numbers, which are the mesh's ids if it has
// any and else count from 0; or it is a mesh, or a table of coordinates, that holds just them. Without options.Mesh,
// only the model's nodes are looked for.
func ReadNodeSet(path string, options Options) ([]int, error) {
	mesh := options.Mesh
	partial := len(options.Mesh.Points) == 0
	if partial {
		mesh = options.Model.Mesh
	}
	var rows []int
	numbers, err := readNumbers(path, options)
	if err == nil {
		rows = rowsByNumber(numbers, mesh, partial, options.Model.Nodes)
	} else {
		part, _, err := ReadMeshWith(path, options.Text)
		if err != nil {
			return nil, err
		}
		locator := newLocator(mesh.Points)
		reach := reachShare * boundsOf(mesh.Points).diagonal()
		for _, point := range part.Points {
			rows = append(rows, locator.nearest(point, reach))
		}
	}
	nodes := []int{}
	for i, row := range rows {
		switch {
		case row >= 0 && partial:
			nodes = append(nodes, options.Model.Nodes[row])
		case row >= 0:
			nodes = append(nodes, row)
		case !partial:
			return nil, fmt.Errorf("entry %d of %s is no node of the mesh; list the mesh's ids (from 0 if it has none), or its nodes' coordinates", i+1, path)
		}
	}
	return nodes, nil
}

func readNumbers(path string, options Options) ([]float64, error) {
	array, err := openMatrix(path, "", classes, options)
	if err != nil {
		return nil, err
	}
	numbers, err := array.ReadAll()
	if err == nil && (len(array.Shape) == 0 || array.Len() != slices.Max(array.Shape) || slices.ContainsFunc(numbers, func(v float64) bool { return v != math.Trunc(v) })) {
		err = errors.New("it is no list of whole numbers")
	}
	return numbers, err
}

// rowsByNumber gives -1 for a number that the mesh lacks.
func rowsByNumber(numbers []float64, mesh romstream.Mesh, partial bool, nodes []int) []int {
	known := map[float64]int{}
	for row := range mesh.Points {
		switch {
		case mesh.IDs != nil:
			known[float64(mesh.IDs[row])] = row + 1
		case partial:
			known[float64(nodes[row])] = row + 1
		default:
			known[float64(row)] = row + 1
		}
	}
	rows := make([]int, len(numbers))
	for i, number := range numbers {
		rows[i] = known[number] - 1
	}
	return rows
}
