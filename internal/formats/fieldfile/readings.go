package fieldfile

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/table"
	"github.com/romstream/romstream/internal/kernel"
)

// valueNames are those of a long table's column of values, the surest first.
var valueNames = []string{"value", "temperature", "temp", "reading", "measurement", "t"}

// measurement is one sensor's value in one reading, as the file has it.
type measurement struct {
	reading, sensor int
	value           float64
	// unit is K, C, F or none.
	unit string
}

// readingSheet is a table of readings.
type readingSheet struct {
	*table.Sheet
	layout romstream.Layout
	// firstRows holds the row at which each reading starts.
	firstRows    []int
	measurements []measurement
	// unused holds the names of the columns or sensors that the layout lacks.
	unused []string
}

// ReadReadings reads a table with a column for each sensor and a row for each reading, or with a row for each sensor and
// time. A column case holds the ids; without it, they are the file's stem and the reading's number. An empty cell is a
// missing value, and one that is no number NaN. Time stamps give the readings' times.
func ReadReadings(path string, layout romstream.Layout, rows Rows, options Options) ([]romstream.Reading, error) {
	names := slices.Concat([]string{"case"}, table.TimeNames, sensorNames, valueNames)
	for _, sensor := range layout.Sensors {
		names = append(names, sensor.Name)
	}
	sheet, err := readSheet(path, options, names...)
	if err != nil {
		return nil, inFile(path, err)
	}
	r := &readingSheet{Sheet: sheet, layout: layout}
	times, err := sheet.Times()
	if err == nil {
		err = r.read(times)
	}
	if err == nil {
		err = r.checkUnits(path, options)
	}
	if err != nil {
		return nil, inFile(path, err)
	}
	if r.unused != nil {
		options.note("%s: the layout has no sensors for %s, which are not used", path, listNames(r.unused))
	}
	readings := make([]romstream.Reading, len(r.firstRows))
	idColumn := sheet.Known("case")
	for i, row := range r.firstRows {
		readings[i] = romstream.Reading{Case: fmt.Sprint(stem(path), "-", i), Layout: layout.Name, Values: map[string]float64{}}
		if times != nil {
			readings[i].Time = times[row]
		}
		if idColumn >= 0 {
			readings[i].Case = sheet.Rows[row][idColumn]
		}
	}
	for _, m := range r.measurements {
		value := []float64{m.value}
		options.Unit.forFile(m.unit).apply(value)
		readings[m.reading].Values[layout.Sensors[m.sensor].Name] = value[0]
	}
	from, to := rows.within(len(readings))
	return readings[from:to], nil
}

func (r *readingSheet) read(times []time.Time) error {
	columns := make([]int, len(r.layout.Sensors))
	for i, sensor := range r.layout.Sensors {
		columns[i] = r.Column(sensor.Name)
	}
	if slices.Max(columns) >= 0 {
		return r.readWide(columns)
	}
	sensors, values := r.Known(sensorNames...), r.Known(valueNames...)
	if sensors < 0 || values < 0 {
		return fmt.Errorf("no column is named like a sensor of the layout, such as %q; start it with a line of the sensors' names, or give the columns time, sensor and value", r.layout.Sensors[0].Name)
	}
	return r.readLong(sensors, values, times)
}

// readWide takes each sensor's column, or -1.
func (r *readingSheet) readWide(columns []int) error {
	names := r.Names()
	for i, column := range columns {
		if column < 0 {
			continue
		}
		name := r.layout.Sensors[i].Name
		if slices.Contains(names[column+1:], names[column]) {
			return fmt.Errorf("it has two columns for sensor %q; keep one", name)
		}
		// Of two sensors that differ only in letter case, the column is the exact one's.
		if names[column] != name && slices.ContainsFunc(r.layout.Sensors, func(other romstream.Sensor) bool { return other.Name == names[column] }) {
			columns[i] = -1
		}
	}
	numbers, err := r.Numbers(columns...)
	if err != nil {
		return err
	}
	used := slices.Concat(columns, r.Clock().Columns, []int{r.Known("case"), r.Known("record", "scan")})
	for column, name := range names {
		if name != "" && !slices.Contains(used, column) {
			r.unused = append(r.unused, name)
		}
	}
	r.firstRows = kernel.UpTo(len(r.Rows))
	for sensor, column := range columns {
		if column < 0 {
			continue
		}
		unit := table.TemperatureUnit(r.Unit(column))
		for row, cells := range r.Rows {
			if cells[column] != "" {
				r.measurements = append(r.measurements, measurement{row, sensor, numbers[sensor][row], unit})
			}
		}
	}
	return nil
}

// readLong takes the columns of the sensors' names and of their values.
func (r *readingSheet) readLong(names, values int, times []time.Time) error {
	numbers, err := r.Numbers(values)
	if err != nil {
		return err
	}
	sensors := make([]string, len(r.layout.Sensors))
	for i, sensor := range r.layout.Sensors {
		sensors[i] = sensor.Name
	}
	index, units := newCaseIndex(sensors), r.Known("unit", "units")
	stated := table.TemperatureUnit(r.Unit(values))
	seen := map[[2]int]float64{}
	for row, reading := range r.groupRows(r.Cells(names), times) {
		cells := r.Rows[row]
		m := measurement{reading, index.find(cells[names]), numbers[0][row], stated}
		if units >= 0 {
			m.unit = cmp.Or(table.TemperatureUnit(cells[units]), m.unit)
		}
		if m.sensor < 0 && !slices.Contains(r.unused, cells[names]) {
			r.unused = append(r.unused, cells[names])
		}
		if m.sensor < 0 || cells[values] == "" {
			continue
		}
		key := [2]int{m.reading, m.sensor}
		if earlier, twice := seen[key]; twice && cmp.Compare(earlier, m.value) != 0 {
			return fmt.Errorf("line %d gives sensor %q a second value for one time; keep one, or write the times more finely", r.Line(row), cells[names])
		}
		seen[key] = m.value
		r.measurements = append(r.measurements, m)
	}
	if r.measurements == nil {
		return errors.New("no row names a sensor of the layout, such as " + listNames(sensors[:1]))
	}
	return nil
}

// groupRows returns each row's reading, and sets firstRows. Rows of one case or time are one reading. Where hardly any
// share their time, as with a scanner that stamps each channel, a reading ends before a sensor comes again.
func (r *readingSheet) groupRows(sensors []string, times []time.Time) []int {
	clock := r.Clock()
	keys, order := clock.Texts, kernel.UpTo(len(r.Rows))
	if times != nil {
		slices.SortStableFunc(order, func(a, b int) int { return times[a].Compare(times[b]) })
	} else if keys != nil {
		numbers, err := r.Numbers(clock.Columns[0])
		if err == nil && !slices.ContainsFunc(numbers[0], math.IsNaN) {
			slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(numbers[0][a], numbers[0][b]) })
		}
	}
	distinct := func(texts []string) int { return len(slices.Compact(slices.Sorted(slices.Values(texts)))) }
	if idColumn := r.Known("case"); idColumn >= 0 {
		keys = r.Cells(idColumn)
	} else if 2*distinct(keys) > len(keys) && distinct(sensors) > 2 {
		keys = nil
	}
	readings := make([]int, len(r.Rows))
	byKey, inSweep := map[string]int{}, map[string]bool{}
	for _, row := range order {
		key := ""
		if keys != nil {
			key = keys[row]
		} else if inSweep[sensors[row]] {
			clear(inSweep)
			clear(byKey)
		}
		inSweep[sensors[row]] = true
		if _, found := byKey[key]; !found {
			byKey[key] = len(r.firstRows)
			r.firstRows = append(r.firstRows, row)
		}
		readings[row] = byKey[key]
	}
	return readings
}

// checkUnits holds the readings against the model's fields at the sensors. It refuses those that are in another unit by
// their header, and notes those that only seem to be.
func (r *readingSheet) checkUnits(path string, options Options) error {
	model := options.Model
	if options.Unit.to != "" || len(model.Mesh.Points) == 0 || len(model.Means) == 0 {
		return nil
	}
	nodes := newLocator(model.Mesh.Points)
	usual := make([]float64, len(r.layout.Sensors))
	for i, sensor := range r.layout.Sensors {
		usual[i] = model.Means[nodes.nearest(sensor.Point, math.Inf(1))]
	}
	byUnit := map[string][]measurement{}
	for _, m := range r.measurements {
		if isFinite(m.value) {
			byUnit[m.unit] = append(byUnit[m.unit], m)
		}
	}
	for _, unit := range slices.Sorted(maps.Keys(byUnit)) {
		// The median, so that a broken sensor decides nothing.
		gap := func(c Conversion) float64 {
			gaps := make([]float64, len(byUnit[unit]))
			for i, m := range byUnit[unit] {
				gaps[i] = math.Abs(c.convert(m.value) - usual[m.sensor])
			}
			slices.Sort(gaps)
			return gaps[len(gaps)/2]
		}
		suspects := []Conversion{{"C", "K"}, {"K", "C"}}
		if unit != "" {
			suspects = []Conversion{{unit, "K"}, {unit, "C"}}
		}
		best := slices.MinFunc(suspects, func(a, b Conversion) int { return cmp.Compare(gap(a), gap(b)) })
		switch {
		case best.from == best.to || gap(best) >= gap(Conversion{}):
		case unit != "":
			return fmt.Errorf("its header says %s, and the model's fields look like %s; %s", unitNames[unit], unitNames[best.to], best.advice())
		case gap(best) < farLevel:
			options.note("%s: the readings look like %s in a campaign of %s; %s", path, unitNames[best.from], unitNames[best.to], best.advice())
		}
	}
	return nil
}
