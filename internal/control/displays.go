package control

import "github.com/romstream/romstream"

// Workload says what the solver's time goes to.
type Workload struct {
	// Solved and Candidates count cases by their reason for a solve.
	Solved     map[string]int `json:"solved"`
	Candidates map[string]int `json:"candidates"`
	// Running lists the first of the jobs that are with a labeler.
	Running []CaseReport `json:"running"`
	// Latest holds the ids of the latest solved cases, the newest first.
	Latest []string `json:"latest"`
}

// ReadWorkload returns the workload.
var ReadWorkload = Operation[struct{}, Workload]{"workload"}

// Sketch is the NodeData and one case's field, at enough of the mesh's nodes for a picture.
type Sketch struct {
	// MeshNodes counts the nodes of the whole mesh.
	MeshNodes int          `json:"mesh_nodes"`
	Points    [][3]float64 `json:"points"`
	// Triangles holds the mesh's surface as indices into Points, if its cells are known.
	Triangles [][3]int `json:"triangles,omitempty"`
	// Selected holds indices into Points. It and Relevance are empty before the first model.
	Selected  []int     `json:"selected"`
	Relevance []float64 `json:"relevance"`
	// Parts is set if a case is more than one field. The sketch then shows its last one, and each node's highest relevance.
	Parts romstream.Parts `json:"parts,omitzero"`
	// Parameters holds the case's, in the order of their names.
	Parameters []float64 `json:"parameters,omitempty"`
	// Case is nil if the store does not know the id, and Field is empty if it does not hold the field.
	Case  *CaseReport `json:"case"`
	Field []float64   `json:"field"`
	// Lowest and Highest are the extremes of the whole field.
	Lowest  float64 `json:"lowest"`
	Highest float64 `json:"highest"`
}

// ReadSketch returns the sketch for a case id, which may be empty.
var ReadSketch = Operation[string, Sketch]{"sketch"}
