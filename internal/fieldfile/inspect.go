package fieldfile

import "math"

// Summary says what was read from a file. Min, Max and Mean are over its finite values, and nil if it has none.
type Summary struct {
	Nodes     int      `json:"nodes"`
	Cases     int      `json:"cases"`
	Arrays    []string `json:"arrays"`
	Min       *float64 `json:"min"`
	Max       *float64 `json:"max"`
	Mean      *float64 `json:"mean"`
	NotFinite int      `json:"not_finite"`
}

// Inspect reads a whole file, one case at a time. A matrix with two or three columns and more rows is a mesh.
func Inspect(path string, options Options) (Summary, error) {
	file, err := Open(path, options)
	if err != nil {
		return Summary{}, err
	}
	summary := Summary{Nodes: file.Nodes(), Cases: file.Len(), Arrays: []string{stem(path)}}
	if shape := file.array.Shape; len(shape) == 2 && shape[1] > 1 && shape[1] <= 3 && shape[0] > 3 {
		summary.Nodes, summary.Cases = shape[0], 0
	}
	lowest, highest, mean, count := math.Inf(1), math.Inf(-1), 0.0, 0
	for row := range file.Len() {
		c, err := file.Read(row)
		if err != nil {
			return Summary{}, err
		}
		for _, v := range c.Field {
			if math.IsNaN(v) || math.IsInf(v, 0) {
				summary.NotFinite++
				continue
			}
			lowest, highest, count = min(lowest, v), max(highest, v), count+1
			mean += v / float64(file.array.Len())
		}
	}
	if count > 0 {
		mean *= float64(file.array.Len()) / float64(count)
		summary.Min, summary.Max, summary.Mean = &lowest, &highest, &mean
	}
	return summary, nil
}
