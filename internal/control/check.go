package control

import "github.com/romstream/romstream"

// Check is what one solve has shown of a campaign that is yet to run.
type Check struct {
	// Cases counts the usable cases, and Fields the different ones among them.
	Cases  int `json:"cases"`
	Fields int `json:"fields"`
	Nodes  int `json:"nodes"`
	// Parts is set if a case is more than one field.
	Parts romstream.Parts `json:"parts,omitzero"`

	// Case is the one that was solved, in Seconds. Dir keeps its files.
	Case    string  `json:"case"`
	Field   Range   `json:"field"`
	Seconds float64 `json:"seconds"`
	Dir     string  `json:"dir"`

	// The result is a Class, or else Steps with Values in each, of which Rank directions stand out from the Noise.
	Class  string  `json:"class,omitempty"`
	Steps  []Range `json:"steps,omitempty"`
	Values int     `json:"values,omitempty"`
	Rank   int     `json:"rank,omitempty"`
	Noise  float64 `json:"noise,omitempty"`

	// Quantities are the solver's, and those that the rules derive.
	Quantities map[string]float64 `json:"quantities,omitempty"`
	// Solves is the most that the campaign will still make, of which Bootstrap come before its first model.
	Solves    int `json:"solves"`
	Bootstrap int `json:"bootstrap"`
	Workers   int `json:"workers"`
	// WallSeconds is how long those would take, and Bytes what their fields and results take in the store.
	WallSeconds float64 `json:"wall_seconds"`
	Bytes       int     `json:"bytes"`
}

// Range holds the extremes of some values.
type Range struct {
	Lowest  float64 `json:"lowest"`
	Highest float64 `json:"highest"`
}
