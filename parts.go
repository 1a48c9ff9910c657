package romstream

// Parts says what a case holds if it is more than one field: arrays on the mesh at several times, and named numbers. Its
// Field is then the first array at each time, the next array at each time, and so on, and last the parameters. The zero
// value stands for one field.
type Parts struct {
	// Nodes is the size of the mesh, and 0 for parameters alone.
	Nodes int `json:"nodes,omitempty"`
	// Arrays holds their names. Each has a value at each node for each of the Times.
	Arrays     []string `json:"arrays,omitempty"`
	Times      int      `json:"times,omitempty"`
	Parameters []string `json:"parameters,omitempty"`
}

// Len is the number of values in a case, and 0 for the zero value.
func (p Parts) Len() int { return len(p.Arrays)*p.Times*p.Nodes + len(p.Parameters) }

// Split takes a field of Len values. It returns each array by its name, shaped (times, nodes), and each parameter.
func (p Parts) Split(field Field) (arrays map[string][][]float64, parameters map[string]float64) {
	arrays = map[string][][]float64{}
	for _, name := range p.Arrays {
		for range p.Times {
			arrays[name] = append(arrays[name], field[:p.Nodes:p.Nodes])
			field = field[p.Nodes:]
		}
	}
	parameters = map[string]float64{}
	for i, name := range p.Parameters {
		parameters[name] = field[i]
	}
	return arrays, parameters
}
