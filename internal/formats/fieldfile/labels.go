package fieldfile

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/formats/table"
)

// ReadLabels returns the class of each case of the set. The file is a NumPy vector of whole numbers or names, or a text
// with one name on each line, matched to the fields by row; or a table of case and class, matched by id.
func (s *Set) ReadLabels(path string) ([]string, error) {
	names, err := s.readLabels(path)
	if err != nil {
		return nil, inFile(path, err)
	}
	spellings := map[string]string{}
	for i, name := range names {
		err = checkClass(name)
		if table.IsMissing(name) {
			err = fmt.Errorf("%q stands for a missing value", name)
		} else if strings.Contains(name, "\n") || (strings.HasPrefix(name, `"`) && strings.Count(name, `"`) == 1) {
			err = fmt.Errorf("%.60q has a line break, or a quote that does not close; write each class on one line", name)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: the class of %q is unusable: %w", path, s.members[i].file.ID(s.members[i].row), err)
		}
		folded := strings.Trim(strings.ToLower(norm.NFKC.String(name)), ".")
		if other, found := spellings[folded]; !found {
			spellings[folded] = name
		} else if other != name && other != "" {
			s.options.note("%s has both %q and %q, which are taken as two classes", path, other, name)
			spellings[folded] = ""
		}
	}
	return names, nil
}

func (s *Set) readLabels(path string) ([]string, error) {
	file, kind, err := readStart(path)
	if err == nil && kind == npzFormat {
		var members []npy.Member
		var member npy.Member
		members, err = npy.Members(file, file.Size())
		if err == nil {
			member, err = chooseMember(members, "", classes)
		}
		if err == nil {
			file, err = memberFile(member, &cache{})
		}
	}
	if err != nil {
		return nil, err
	}
	data, err := readAll(file, dataset.NewBudget(dataset.MaxBytes))
	if err != nil {
		return nil, err
	}
	if npy.Is(data) {
		names, isText, err := npy.DecodeTexts(data)
		if !isText {
			names, err = numberedClasses(data)
		}
		if err != nil {
			return nil, err
		}
		return s.byPosition(names)
	}
	if kind != tableFormat && kind != workbookFormat && kind != npyFormat {
		return nil, errors.New("it holds a mesh, not a list of classes; for solutions use --snapshots")
	}
	text, assumed, err := table.Decode(data, s.options.Text)
	if err != nil {
		return nil, err
	}
	names, err := s.textClasses(table.Lines(text))
	if i := slices.IndexFunc(names, func(name string) bool { return strings.ContainsFunc(name, func(r rune) bool { return r > '~' }) }); assumed && i >= 0 {
		s.options.note("%s is not Unicode, and was read as Windows-1252, which gives the class %q; if that is wrong, name the code page with --encoding", path, names[i])
	}
	return plainNumbers(names), err
}

// byPosition needs a class for all rows, or up to the last chosen one, since a line too many or too few would shift
// every label.
func (s *Set) byPosition(names []string) ([]string, error) {
	if last := s.members[len(s.members)-1].position; len(names) != s.total && len(names) != last+1 {
		return nil, fmt.Errorf("it lists %d classes but the fields have %d rows; give one for each row, or a table of case and class", len(names), s.total)
	}
	chosen := make([]string, len(s.members))
	for i, m := range s.members {
		chosen[i] = names[m.position]
	}
	return chosen, nil
}

var spelledNumber = regexp.MustCompile(`^[+-]?\d+(?:[.,]0{0,2}|[.,]0{4,}|\.000|(?:[.,]\d*)?[eEdD][+-]\d+)?$`)

// plainNumbers writes 2.0 and 2.000e+00 as 2, if all the names are whole numbers.
func plainNumbers(names []string) []string {
	plain := make([]string, len(names))
	for i, name := range names {
		name = norm.NFKC.String(name)
		number, _ := dataset.Number(strings.Replace(name, ",", ".", 1))
		class, err := numberedClass(number)
		if err != nil || !spelledNumber.MatchString(name) {
			return names
		}
		if _, err := strconv.Atoi(name); err == nil {
			class = name // 007 stays as it is
		}
		plain[i] = class
	}
	return plain
}

func numberedClasses(data []byte) ([]string, error) {
	array, err := npy.Parse(data)
	if err != nil {
		return nil, err
	}
	if len(array.Shape) == 0 || array.Len() != slices.Max(array.Shape) {
		return nil, fmt.Errorf("it is shaped %s, but labels are shaped (cases,); for snapshots use --snapshots", npy.ShapeText(array.Shape))
	}
	numbers, err := array.ReadAll()
	names := make([]string, len(numbers))
	for row := 0; row < len(numbers) && err == nil; row++ {
		names[row], err = numberedClass(numbers[row])
		if err != nil {
			err = fmt.Errorf("row %d: %w", row, err)
		}
	}
	return names, err
}
