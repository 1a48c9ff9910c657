package fieldfile

import (
	"fmt"
	"slices"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/dataset"
	"github.com/romstream/romstream/internal/formats/table"
)

// ReadQuantities returns each case's from a table with a named column for each. A column case says whose a row is; without
// it there is one for each field. A case may lack some, or all.
func (s *Set) ReadQuantities(path string) ([]map[string]float64, error) {
	sheet, err := readSheet(path, s.options, "case")
	if err != nil {
		return nil, inFile(path, err)
	}
	idColumn := sheet.Known("case")
	rows, err := quantitiesIn(sheet, idColumn)
	if err != nil {
		return nil, inFile(path, err)
	}
	if idColumn < 0 && len(rows) != s.total {
		return nil, fmt.Errorf("%s has %d rows but there are %d fields; give a header and a row for each, or add a column case", path, len(rows), s.total)
	}
	var ids []string
	for row := 0; row < len(rows) && idColumn >= 0; row++ {
		ids = append(ids, sheet.Rows[row][idColumn])
	}
	cases := newCaseIndex(ids)
	all := make([]map[string]float64, len(s.members))
	for i, m := range s.members {
		row := m.position
		if idColumn >= 0 {
			row = cases.find(m.file.ID(m.row))
		}
		if row >= 0 {
			all[i] = rows[row]
		}
	}
	if !slices.ContainsFunc(all, func(own map[string]float64) bool { return len(own) > 0 }) {
		return nil, fmt.Errorf("%s has no quantity for any of these cases; check the ids in its column case", path)
	}
	return all, nil
}

func quantitiesIn(sheet *table.Sheet, idColumn int) ([]map[string]float64, error) {
	var columns []int
	names := sheet.Names()
	for column, name := range names {
		if name == "" && !slices.ContainsFunc(sheet.Rows, func(cells []string) bool { return cells[column] != "" }) {
			continue // a separator ends each line
		}
		_, isNumber := dataset.Number(name)
		if isNumber || romstream.CheckName(name) != nil || slices.Contains(names[:column], name) {
			return nil, fmt.Errorf("a column is headed %.40q; give each a name of its own", name)
		}
		if column != idColumn {
			columns = append(columns, column)
		}
	}
	if len(columns) > romstream.MaxQuantities {
		return nil, fmt.Errorf("it has %d quantities; keep at most %d", len(columns), romstream.MaxQuantities)
	}
	numbers, err := sheet.Numbers(columns...)
	if err != nil {
		return nil, err
	}
	rows := make([]map[string]float64, len(sheet.Rows))
	for row, cells := range sheet.Rows {
		rows[row] = map[string]float64{}
		for k, column := range columns {
			value := numbers[k][row]
			if isFinite(value) {
				rows[row][names[column]] = value
			} else if cells[column] != "" && !table.IsMissing(cells[column]) {
				return nil, fmt.Errorf("row %d has %.40q under %q, which is no finite number; empty the cell if the value is unknown, or remove the column", row+1, cells[column], names[column])
			}
		}
	}
	return rows, nil
}
