package fieldfile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/romstream/romstream/internal/formats/table"
	"github.com/romstream/romstream/internal/kernel"
)

const (
	zeroCelsius = 273.15
	// A level is far from others if it lies farLevel outside their range, and near them within nearLevel.
	farLevel, nearLevel = 100, 30
)

var unitNames = map[string]string{"K": "kelvins", "C": "Celsius", "F": "Fahrenheit"}

// Conversion turns temperatures from one of K, C and F to another. The zero value leaves them alone.
type Conversion struct{ from, to string }

// UnmarshalText reads the files' unit, and after a colon the campaign's if that is not K.
func (c *Conversion) UnmarshalText(text []byte) error {
	from, to, _ := strings.Cut(string(text), ":")
	*c = Conversion{table.TemperatureUnit(from), table.TemperatureUnit(cmp.Or(to, "K"))}
	if c.from == "" || c.to == "" {
		return fmt.Errorf("%q is not a unit of temperature; write K, C or F to convert that to kelvins, or such as K:C for a campaign in Celsius", text)
	}
	return nil
}

// Symbol is that of the unit which it converts to, or empty.
func (c Conversion) Symbol() string { return map[string]string{"K": "K", "C": "°C", "F": "°F"}[c.to] }

// forFile lets the unit that a file states count before the user's.
func (c Conversion) forFile(stated string) Conversion {
	if c.to != "" {
		c.from = cmp.Or(stated, c.from)
	}
	return c
}

func (c Conversion) convert(v float64) float64 {
	switch c.from {
	case "K":
		v -= zeroCelsius
	case "F":
		v = (v - 32) / 1.8
	}
	switch c.to {
	case "K":
		v += zeroCelsius
	case "F":
		v = v*1.8 + 32
	}
	return v
}

func (c Conversion) apply(values []float64) {
	for i := 0; i < len(values) && c.from != c.to; i++ {
		values[i] = c.convert(values[i])
	}
}

func (c Conversion) advice() string {
	flag := strings.TrimSuffix(c.from+":"+c.to, ":K")
	return fmt.Sprintf("convert them with --unit %s, or take them as they are with --unit %s", flag, strings.TrimSuffix(c.to+":"+c.to, ":K"))
}

// Levels is the range of some fields' mean values. The zero value holds none.
type Levels struct {
	low, high float64
	files     int
}

func (l *Levels) add(other Levels) {
	if l.files == 0 {
		*l = other
	} else if other.files > 0 {
		*l = Levels{min(l.low, other.low), max(l.high, other.high), l.files + other.files}
	}
}

func (l Levels) distance(level float64) float64 { return max(0, l.low-level, level-l.high) }

// check reports fields whose levels are far from these, and would be near in another unit.
func (l Levels) check(own Levels, stated, others string) error {
	width := l.high - l.low
	if far := max(farLevel, width/2); l.files == 0 || own.files == 0 || (own.high > l.low-far && own.low < l.high+far) {
		return nil
	}
	suspects := []Conversion{{"C", "K"}, {"K", "C"}}
	if stated == "F" {
		suspects = []Conversion{{"F", "K"}, {"F", "C"}}
	}
	level := (own.low + own.high) / 2
	for _, c := range suspects {
		if l.distance(c.convert(level)) <= max(nearLevel, width/4, (own.high-own.low)/2) {
			return fmt.Errorf("its values look like %s in a campaign of %s: their mean is %.4g, and that of %s %.4g to %.4g; %s",
				unitNames[c.from], unitNames[c.to], level, others, l.low, l.high, c.advice())
		}
	}
	return nil
}

func levelOf(values []float64) Levels {
	if mean := stat.Mean(values, nil); isFinite(mean) {
		return Levels{mean, mean, 1}
	}
	return Levels{}
}

// checkUnit compares a whole field with those that the model learnt from.
func (f *File) checkUnit(field []float64) error {
	model := f.options.Model
	if len(model.Mesh.Points) == 0 || f.options.Unit.to != "" || len(field) != f.options.nodes() || f.options.Parts.Len() > 0 {
		return nil
	}
	return Levels{model.Lowest, model.Highest, 1}.check(levelOf(gather(field, model.Nodes, 1)), f.stated(), "the model's fields")
}

// conversion returns that for a file of plain fields, before it has one.
func (f *File) conversion() Conversion {
	c, model := f.options.Unit.forFile(f.stated()), f.options.Model
	if !f.options.UnitIfNearer || f.stated() != "" || len(model.Mesh.Points) == 0 || f.nodes != f.options.nodes() {
		return c
	}
	values := make([]float64, len(model.Nodes))
	err := f.ReadNodes(0, model.Nodes, values)
	known, level := Levels{model.Lowest, model.Highest, 1}, kernel.Mean(values)
	if err == nil && known.distance(level) < known.distance(c.convert(level)) {
		return Conversion{}
	}
	return c
}

// levels reads a few stretches of a few cases.
func (f *File) levels() (levels Levels) {
	const cases, stretches, length = 16, 8, 128
	for row := 0; row < f.cases; row += 1 + f.cases/cases {
		var sample []float64
		for from, nodes := 0, f.segments[0].to; from < nodes; from += max(length, nodes/stretches) {
			stretch := make([]float64, min(length, nodes-from))
			if f.ReadRange(row, from, stretch) == nil {
				sample = append(sample, stretch...)
			}
		}
		levels.add(levelOf(sample))
	}
	levels.files = min(1, levels.files)
	return levels
}

// checkUnits compares files with each other, where no model knows better. It returns each file's fault, if any.
// The files of the smaller group are at fault, and in a tie the colder ones.
func checkUnits(files []*File, options Options) []error {
	faults := make([]error, len(files))
	if options.Unit.to != "" || len(options.Model.Mesh.Points) > 0 || options.parametersAlone() || (len(files) < 2 && options.Earlier == nil) {
		return faults
	}
	levels := make([]Levels, len(files))
	stated := map[string]int{}
	for i, f := range files {
		levels[i] = f.levels()
		stated[f.stated()]++
	}
	usual := largerGroup(levels)
	if options.Earlier != nil && options.Earlier.files > 0 {
		usual = *options.Earlier
	}
	common := slices.MaxFunc([]string{"K", "C", "F"}, func(a, b string) int { return stated[a] - stated[b] })
	for i, f := range files {
		faults[i] = usual.check(levels[i], f.stated(), "the other files")
		if f.stated() != "" && f.stated() != common {
			faults[i] = fmt.Errorf("its header says %s, and other files say %s; convert all with --unit %s",
				unitNames[f.stated()], unitNames[common], strings.TrimSuffix(common+":"+common, ":K"))
		}
		if faults[i] == nil && options.Earlier != nil {
			options.Earlier.add(levels[i])
		}
	}
	return faults
}

// largerGroup splits the levels at their widest gap.
func largerGroup(levels []Levels) (group Levels) {
	levels = slices.DeleteFunc(slices.Clone(levels), func(l Levels) bool { return l.files == 0 })
	slices.SortFunc(levels, func(a, b Levels) int { return cmp.Compare(a.low, b.low) })
	var below Levels
	split, widest := 0, 0.0
	for i, l := range levels {
		if i > 0 && l.low-below.high > widest {
			split, widest = i, l.low-below.high
		}
		below.add(l)
	}
	if 2*split > len(levels) {
		levels = levels[:split]
	} else {
		levels = levels[split:]
	}
	for _, l := range levels {
		group.add(l)
	}
	return group
}
