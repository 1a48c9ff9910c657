package fieldfile

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/formats/table"
)

// quantity is what is wanted of a file.
type quantity struct {
	what string
	// advice says how the user picks an array.
	advice string
	// signs tell an array that plainly holds it, the surest first.
	signs []func(dataset.Array) bool
}

var (
	temperatureWord = regexp.MustCompile(`(?i)temperatur`)
	derivedWord     = regexp.MustCompile(`(?i)grad|rate|flux|flow|resid|error|diff|delta|change|source|prev|old|init|ref|bc\b`)
	// bookkeeping arrays never compete with data.
	bookkeeping = regexp.MustCompile(`(?i)^(?:vtk[a-z]+|arc_length|(?:global|bulk)?_?(?:node|point)_?ids?|ids|points|coords|coordinates|xyz|cells|elements|connectivity)$`)

	temperature = quantity{"temperature", "choose one with --array", []func(dataset.Array) bool{
		func(a dataset.Array) bool { return len(a.Name) > 1 && table.IsTemperature(a.Name) },
		func(a dataset.Array) bool {
			unit := table.TemperatureUnit(a.Unit)
			return (a.Name == "T" && a.Unit == "") || (strings.EqualFold(a.Name, "t") && unit != "")
		},
		func(a dataset.Array) bool {
			named := temperatureWord.MatchString(a.Name) || table.TemperatureUnit(a.Unit) != ""
			return named && a.Components == 1 && !derivedWord.MatchString(a.Name)
		},
		named(`fields?`),
	}}
	solution = quantity{"displacement", "choose one with --solver-array, or for --snapshots with --snapshot-array", []func(dataset.Array) bool{
		named(`snapshots?`), named(`disp|displacements?|deplacement|depl`), named(`u`), named(`solutions?`),
	}}
	coordinates     = quantity{"the nodes' coordinates", "name it points", []func(dataset.Array) bool{isCoordinates, named(`nodes|mesh`)}}
	classes         = quantity{"the classes", "name it labels", []func(dataset.Array) bool{named(`labels?|class|classes|y`)}}
	dissimilarities = quantity{"the dissimilarities", "name it dissimilarities", []func(dataset.Array) bool{named(`dissimilarit(?:y|ies)|distances?`)}}
	weights         = quantity{"the weights", "name it weights", []func(dataset.Array) bool{named(`weights?|w`)}}

	isCoordinates = named(`points|coords?|coordinates|xyz|vertices`)
	isNodeIDs     = named(`(?:node_?)?ids|node_?(?:id|numbers?|labels)`)
)

func named(pattern string) func(dataset.Array) bool {
	expression := regexp.MustCompile(`(?i)^(?:` + pattern + `)$`)
	return func(a dataset.Array) bool { return expression.MatchString(a.Name) }
}

// errNoChoice marks a file in which nothing was named and nothing is plain.
var errNoChoice = errors.New("no array was chosen")

type noChoice struct{ error }

func (noChoice) Is(target error) bool { return target == errNoChoice }

func filter(arrays []dataset.Array, keep func(dataset.Array) bool) []dataset.Array {
	return slices.DeleteFunc(slices.Clone(arrays), func(a dataset.Array) bool { return !keep(a) })
}

func arrayNames(arrays []dataset.Array) []string {
	names := make([]string, len(arrays))
	for i, a := range arrays {
		names[i] = a.Name
	}
	return names
}

func listNames(names []string) string {
	const most = 20
	var quoted []string
	for _, name := range names[:min(most, len(names))] {
		quoted = append(quoted, strconv.Quote(name))
	}
	if len(names) > most {
		quoted = append(quoted, fmt.Sprintf("and %d more", len(names)-most))
	}
	return strings.Join(quoted, ", ")
}

// choose returns the named array, else the one that plainly holds the quantity, else the only one.
func choose(grid *dataset.Dataset, name string, wanted quantity) (dataset.Array, error) {
	if name != "" {
		return chooseNamed(grid, name)
	}
	for _, sign := range wanted.signs {
		if found := filter(grid.Arrays, sign); len(found) == 1 {
			return found[0], nil
		} else if len(found) > 1 {
			return dataset.Array{}, noChoice{fmt.Errorf("any of its arrays %s could be %s; %s", listNames(arrayNames(found)), wanted.what, wanted.advice)}
		}
	}
	data := filter(grid.Arrays, isData)
	switch {
	case len(data) == 1:
		return data[0], nil
	case len(grid.Arrays) == 1:
		return grid.Arrays[0], nil
	case len(grid.Arrays) > 0:
		return dataset.Array{}, noChoice{fmt.Errorf("it holds the arrays %s, and none is plainly %s; %s", listNames(arrayNames(grid.Arrays)), wanted.what, wanted.advice)}
	}
	return dataset.Array{}, noChoice{errors.New("it holds a mesh, but no values")}
}

func isData(a dataset.Array) bool { return !bookkeeping.MatchString(a.Name) }

// isIn reports whether any array plainly holds the quantity.
func (q quantity) isIn(grid *dataset.Dataset) bool {
	return slices.ContainsFunc(q.signs, func(sign func(dataset.Array) bool) bool { return slices.ContainsFunc(grid.Arrays, sign) })
}

// chooseNamed tries the exact name, then any letter case, then the deck's keyword. A column's full heading picks that step alone.
func chooseNamed(grid *dataset.Dataset, name string) (dataset.Array, error) {
	for _, equal := range []func(a, b string) bool{func(a, b string) bool { return a == b }, strings.EqualFold} {
		if found := filter(grid.Arrays, func(a dataset.Array) bool { return equal(a.Name, name) || equal(a.Name+" ("+a.Unit+")", name) }); len(found) == 1 {
			return found[0], nil
		}
		for _, a := range grid.Arrays {
			if i := slices.IndexFunc(a.Steps, func(s dataset.Step) bool { return equal(s.Heading, name) }); i >= 0 {
				a.Steps = a.Steps[i : i+1]
				return a, nil
			}
		}
	}
	if found := filter(grid.Arrays, func(a dataset.Array) bool { return strings.EqualFold(a.Alias, name) }); len(found) > 0 {
		return slices.MinFunc(found, func(a, b dataset.Array) int { return len(a.Name) - len(b.Name) }), nil // not its eigenmodes
	}
	if len(grid.Arrays) == 0 {
		return dataset.Array{}, fmt.Errorf("it has no array %q, nor any other", name)
	}
	return dataset.Array{}, fmt.Errorf("it has no array %q; choose one of %s", name, listNames(arrayNames(grid.Arrays)))
}

var numberedName = regexp.MustCompile(`(?i)^(.*?\pL)[ _.-]*(?:(?:t|time|step|frame)[ _=]*)?(\d+(?:\.\d+)?)\s*s?$`)

// chooseField also takes arrays such as T_0, T_1 and T_2 for the steps of one, where no other is plain.
func chooseField(grid *dataset.Dataset, name string) (dataset.Array, error) {
	array, err := choose(grid, name, temperature)
	if err == nil {
		return array, nil
	}
	series, seriesErr := choose(numberedAsSteps(grid), name, temperature)
	if seriesErr == nil && len(series.Steps) > 1 && (name != "" || temperature.isIn(&dataset.Dataset{Arrays: []dataset.Array{series}})) {
		return series, nil
	}
	return array, err
}

// numberedAsSteps joins the scalars whose names differ only in their last number, in the order of the numbers.
func numberedAsSteps(grid *dataset.Dataset) *dataset.Dataset {
	type numbered struct {
		dataset.Array
		stem   string
		number float64
	}
	var all []numbered
	for _, a := range grid.Arrays {
		// Abaqus's NT11, NT12 and so on lie through a shell's thickness.
		if match := numberedName.FindStringSubmatch(a.Name); match != nil && match[1] != "NT" && a.Components == 1 && len(a.Steps) == 1 {
			number, _ := dataset.Number(match[2])
			all = append(all, numbered{a, match[1], number})
		}
	}
	slices.SortStableFunc(all, func(a, b numbered) int { return cmp.Compare(a.number, b.number) })
	joined := &dataset.Dataset{}
	for _, a := range all {
		series := joined.Array(a.stem)
		if series == nil || series.Unit != a.Unit {
			joined.Arrays = append(joined.Arrays, dataset.Array{Name: a.stem, Unit: a.Unit, Components: 1, StepsAreCases: true})
			series = &joined.Arrays[len(joined.Arrays)-1]
		}
		series.Steps = append(series.Steps, a.Steps[0])
	}
	return joined
}

// chooseSolution also finds a vector whose components are columns of their own: U:0, U_X, U.U1, UX or U1, and
// COMSOL's u, v and w. A name may list several arrays, with commas between.
func chooseSolution(grid *dataset.Dataset, name string) (arrays []dataset.Array, err error) {
	stems := `u|disp|displacement`
	if name != "" {
		stems = regexp.QuoteMeta(name)
	} else if uvw := filter(grid.Arrays, named(`u|v|w`)); len(uvw) > 1 && uvw[0].Name == "u" && uvw[1].Name == "v" && uvw[0].Components == 1 {
		return uvw, nil
	}
	components := filter(grid.Arrays, named(`(?:`+stems+`)(?:[.-]u)?[:_ .]?[xyz0-9]`))
	whole, err := choose(grid, name, solution)
	switch {
	case err == nil:
		return []dataset.Array{whole}, nil
	case len(components) > 1:
		return components, nil
	case !strings.Contains(name, ","):
		return nil, err
	}
	for part := range strings.SplitSeq(name, ",") {
		array, err := chooseNamed(grid, strings.TrimSpace(part))
		if err != nil {
			return nil, err
		}
		arrays = append(arrays, array)
	}
	return arrays, nil
}

func chooseMember(members []npy.Member, name string, wanted quantity) (npy.Member, error) {
	var grid dataset.Dataset
	for _, member := range members {
		grid.Arrays = append(grid.Arrays, dataset.Array{Name: member.Name, Components: 1})
	}
	array, err := choose(&grid, name, wanted)
	if err != nil {
		return npy.Member{}, err
	}
	return members[slices.IndexFunc(members, func(m npy.Member) bool { return m.Name == array.Name })], nil
}
