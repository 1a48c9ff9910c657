package fieldfile

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/formats/table"
)

func readSheet(path string, options Options) (*table.Sheet, error) {
	data, err := dataset.ReadFile(path, dataset.NewBudget(dataset.MaxBytes))
	if err != nil {
		return nil, err
	}
	return table.ParseSheet(data, options.Text)
}

// ReadSensors reads a table with the columns name, x, and perhaps y, z and noise. A sensor with no noise gets the
// given one.
func ReadSensors(path string, noise float64, options Options) ([]romstream.Sensor, error) {
	sheet, err := readSheet(path, options)
	if err != nil {
		return nil, inFile(path, err)
	}
	name := sheet.Known("name", "sensor", "id")
	noises := sheet.Known("noise", "sigma")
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
		}
		if noises >= 0 && cells[noises] != "" {
			sensors[row].Noise = numbers[3][row]
		} else if noise == 0 {
			return nil, fmt.Errorf("%s gives no noise for sensor %q; add a column noise, or give one for all with --noise", path, cells[name])
		}
	}
	return sensors, nil
}

// ReadReadings reads a table with a row for each reading and a column for each sensor. A column case holds the ids;
// without it, they are the file's stem and the row. An empty cell is a missing value, and one that is no number NaN.
// A column time with dates gives the readings' times.
func ReadReadings(path string, layout romstream.Layout, rows Rows, options Options) ([]romstream.Reading, error) {
	sheet, err := readSheet(path, options)
	if err != nil {
		return nil, inFile(path, err)
	}
	columns := make([]int, len(layout.Sensors))
	names := sheet.Names()
	for i, sensor := range layout.Sensors {
		columns[i] = sheet.Column(sensor.Name)
		if columns[i] >= 0 && slices.Contains(names[columns[i]+1:], names[columns[i]]) {
			return nil, fmt.Errorf("%s has two columns for sensor %q; keep one", path, sensor.Name)
		}
	}
	if slices.Max(columns) < 0 {
		return nil, fmt.Errorf("no column of %s is named like a sensor of the layout, such as %q; start it with a line of the sensors' names", path, layout.Sensors[0].Name)
	}
	numbers, err := sheet.Numbers(columns...)
	if err != nil {
		return nil, inFile(path, err)
	}
	id := sheet.Known("case")
	timeColumn := sheet.Known(timeNames...)
	times := datesIn(sheet.Rows, timeColumn)
	var unused []string
	for column, name := range names {
		if column != id && (column != timeColumn || times == nil) && name != "" && !slices.Contains(columns, column) {
			unused = append(unused, name)
		}
	}
	if unused != nil {
		options.note("%s: the layout has no sensors for the columns %s, which are not used", path, strings.Join(unused, ", "))
	}
	for i, column := range columns {
		if column >= 0 {
			options.Unit.forFile(table.TemperatureUnit(sheet.Unit(column))).apply(numbers[i])
		}
	}
	var readings []romstream.Reading
	for row, to := rows.within(len(sheet.Rows)); row < to; row++ {
		reading := romstream.Reading{Case: fmt.Sprint(stem(path), "-", row), Layout: layout.Name, Values: map[string]float64{}}
		if times != nil {
			reading.Time = times[row]
		}
		if id >= 0 {
			reading.Case = sheet.Rows[row][id]
		}
		for i, column := range columns {
			if column >= 0 && sheet.Rows[row][column] != "" {
				reading.Values[layout.Sensors[i].Name] = numbers[i][row]
			}
		}
		readings = append(readings, reading)
	}
	return readings, nil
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
