package recommender

import (
	"fmt"
	"hash/crc32"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/learners/dictionary"
	"github.com/romstream/romstream/learners/internal/ridge"
	"github.com/romstream/romstream/learners/internal/table"
)

// predictor turns a field into its solution, by way of a code.
type predictor struct {
	Span   codeSpan         `json:"span"`
	Kernel *ridge.Regressor `json:"kernel"`
	// WithNetworks says that the committee's networks predict the same codes. They have the NetworkShare of the blend.
	WithNetworks bool    `json:"with_networks,omitempty"`
	NetworkShare float64 `json:"network_share,omitempty"`
	// The expected error is the sum of these, each times one of the signs of an error.
	Error [3]float64 `json:"error"`
}

// codeSpan says what a coder's modes are, in terms of the solutions that it was fitted to. It holds none of their values.
type codeSpan struct {
	Cases []string `json:"cases"`
	// Modes counts those of each step. LastOnly says that the one step is each solution's last.
	Modes    []int `json:"modes"`
	LastOnly bool  `json:"last_only,omitempty"`
	// Mixing is shaped (the code's length, cases). What a coefficient adds is that sum of the cases' changes in its step.
	Mixing table.Table[float32] `json:"mixing"`
	// Along each mode, the change in a step is Centre + Scales × the code. Rest is the norm of the mean changes beside them.
	Centre []float64 `json:"centre"`
	Scales []float64 `json:"scales"`
	Rest   float64   `json:"rest"`
}

// Guess is a predicted solution, in a form that does not grow with the solver's mesh.
//
// Deprecated: This is plumbing for `romstream predict` and the reducers.
type Guess struct {
	// Factors has a row for each step. A snapshot is the one before it, plus that sum of the step's [Model.GuessModes].
	Factors [][]float64 `json:"factors"`
	// ExpectedError is what the model expects of ‖guess − snapshots‖/‖snapshots‖.
	ExpectedError float64 `json:"expected_error"`
}

// GuessCases lists the cases whose solutions the guesses are made of, and returns a name that is the same for models with
// the same GuessModes. The list is empty if the model predicts no solutions.
//
// Deprecated: This is plumbing for `romstream predict` and the reducers.
func (m *Model) GuessCases() (ids []string, name string) {
	if m.learnt.Predictor == nil {
		return nil, ""
	}
	span := m.learnt.Predictor.Span
	return span.Cases, fmt.Sprintf("%d-%08x", len(span.Cases), crc32.ChecksumIEEE(fmt.Append(nil, span.Centre, span.Scales, span.Rest)))
}

// Guess predicts the solutions of the fields whose values at the model's Nodes the rows hold. The model has GuessCases.
//
// Deprecated: This is plumbing for `romstream predict` and the reducers.
func (m *Model) Guess(values *mat.Dense) []Guess {
	p, c := m.learnt.Predictor, m.learnt.Committee
	coefficients, novelty := m.learnt.Reducer.reduce(m.learnt.Scaling.Scaled(values), nil)
	byKernel := p.Kernel.Predict(coefficients, nil)
	byNetworks := byKernel
	if p.WithNetworks {
		byNetworks = meanPrediction(c.SnapshotNetworks, kernel.ScaleColumns(coefficients, c.InputScales, nil), nil)
	}
	guesses := make([]Guess, len(novelty))
	for i, answer := range m.Predict(make([]string, len(guesses)), values) {
		code, signs := p.blend(byKernel.RawRowView(i), byNetworks.RawRowView(i), novelty[i])
		guess := Guess{ExpectedError: floats.Dot(p.Error[:], signs[:])}
		mean, ofZeros := 1.0, 0.0
		if m.ZeroClass {
			ofZeros = answer.Probabilities[len(m.Classes)-1]
		}
		// Either mistake about zeros is an error of 1.
		guess.ExpectedError = (1-ofZeros)*guess.ExpectedError + ofZeros
		if m.ZeroClass && answer.Class == m.Classes[len(m.Classes)-1] {
			clear(code)
			mean = 0
			guess.ExpectedError = 1 - ofZeros
		}
		for _, modes := range p.Span.Modes {
			guess.Factors = append(guess.Factors, append([]float64{mean}, code[:modes]...))
			code = code[modes:]
		}
		guesses[i] = guess
	}
	return guesses
}

// blend returns the code, and the signs of its error: 1, and the members' disagreement and the novelty over the size of the
// predicted changes.
func (p *predictor) blend(byKernel, byNetworks []float64, novelty float64) (code []float64, signs [3]float64) {
	code = make([]float64, len(byKernel))
	size, disagreement := p.Span.Rest, 0.0
	for j, scale := range p.Span.Scales {
		code[j] = byKernel[j] + p.NetworkShare*(byNetworks[j]-byKernel[j])
		size = math.Hypot(size, p.Span.Centre[j]+scale*code[j])
		disagreement = math.Hypot(disagreement, scale*(byNetworks[j]-byKernel[j]))
	}
	size = max(size, math.SmallestNonzeroFloat64)
	return code, [3]float64{1, disagreement / size, novelty * floats.Norm(p.Span.Scales, 2) / size}
}

// GuessModes returns each step's: the mean change, and then what each coefficient adds. solutions are those of the
// GuessCases. Given a guess, it returns only that one's change in each step.
//
// Deprecated: This is plumbing for `romstream predict` and the reducers.
func (m *Model) GuessModes(solutions []romstream.SnapshotReader, only *Guess) (modes []dictionary.Modes) {
	span := m.learnt.Predictor.Span
	at := 0
	for step, count := range span.Modes {
		factors := mat.NewDense(1+count, len(solutions), nil)
		floats.AddConst(1/float64(len(solutions)), factors.RawRowView(0))
		for j := range count {
			kernel.Convert(factors.RawRowView(1+j), span.Mixing.Row(at+j))
		}
		at += count
		if only != nil {
			factors = kernel.Times(kernel.View(1, 1+count, only.Factors[step]), kernel.Of(factors), nil)
		}
		changes := make([]romstream.SnapshotReader, len(solutions))
		for i, solution := range solutions {
			changes[i] = snapshot.Change(solution, step)
			if span.LastOnly {
				changes[i] = snapshot.Last(solution)
			}
		}
		modes = append(modes, dictionary.Combine(changes, factors))
	}
	return modes
}

func (p *predictor) fits(inputs int, c *committee) bool {
	s := p.Span
	width := 0
	for _, modes := range s.Modes {
		width += modes
	}
	shaped := width > 0 && slices.Min(s.Modes) >= 0 && len(s.Cases) > 0 && s.Mixing.Rows == width && s.Mixing.Cols == len(s.Cases) &&
		len(s.Centre) == width && len(s.Scales) == width
	return shaped && p.Kernel != nil && p.Kernel.Fits(inputs, width) && (!p.WithNetworks || (c != nil && allShaped(c.SnapshotNetworks, inputs, width)))
}
