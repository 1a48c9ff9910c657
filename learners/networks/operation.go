package networks

import (
	"fmt"
	"hash"
	"hash/fnv"

	"github.com/chewxy/hm"
	_ "go4.org/unsafe/assume-no-moving-gc" // the version that gorgonia asks for panics at start-up
	"gorgonia.org/gorgonia"
	"gorgonia.org/tensor"

	"github.com/romstream/romstream/internal/kernel"
)

// operation is a gorgonia operation on float32 matrices that writes into a buffer of its own. Gorgonia chains the
// operations' derivatives, which are ours, and runs the graph. Its own operations allocate at every step, and its
// softmax, dropout and batch normalisation give wrong gradients or cannot be seeded.
type operation struct {
	name   string // unique within a graph, since gorgonia merges operations that hash alike
	arity  int
	output gorgonia.Value
	run    func(inputs []kernel.Matrix[float32])
	// derive returns the gradient for each input, given the gradient of the output. It is nil for an operation that
	// is itself part of a gradient.
	derive func(inputs gorgonia.Nodes, gradient *gorgonia.Node) gorgonia.Nodes
	views  []kernel.Matrix[float32]
}

var matrixType = gorgonia.TensorType{Dims: 2, Of: tensor.Float32}

func tensorOf(m kernel.Matrix[float32]) *tensor.Dense {
	return tensor.New(tensor.WithShape(m.Rows, m.Cols), tensor.WithBacking(m.Data))
}

func matrixOf(value gorgonia.Value) kernel.Matrix[float32] {
	dense := value.(*tensor.Dense)
	return kernel.View(dense.Shape()[0], dense.Shape()[1], dense.Float32s())
}

// on adds the operation to the graph of its inputs. It can fail only if the graph is put together wrongly.
func (o *operation) on(inputs ...*gorgonia.Node) *gorgonia.Node {
	o.arity = len(inputs)
	o.views = make([]kernel.Matrix[float32], len(inputs))
	return gorgonia.Must(gorgonia.ApplyOp(o, inputs...))
}

func (o *operation) Do(inputs ...gorgonia.Value) (gorgonia.Value, error) {
	for i, input := range inputs {
		o.views[i] = matrixOf(input)
	}
	o.run(o.views)
	return o.output, nil
}

func (o *operation) Type() hm.Type {
	types := make([]hm.Type, o.arity, o.arity+1)
	for i := range types {
		types[i] = matrixType
	}
	if o.output.Shape().IsScalar() {
		return hm.NewFnType(append(types, tensor.Float32)...)
	}
	return hm.NewFnType(append(types, matrixType)...)
}

func (o *operation) InferShape(...gorgonia.DimSizer) (tensor.Shape, error) {
	return o.output.Shape().Clone(), nil
}

func (o *operation) DiffWRT(inputs int) []bool {
	differentiable := make([]bool, inputs)
	for i := range differentiable {
		differentiable[i] = o.derive != nil
	}
	return differentiable
}

func (o *operation) SymDiff(inputs gorgonia.Nodes, _, gradient *gorgonia.Node) (gorgonia.Nodes, error) {
	return o.derive(inputs, gradient), nil
}

func (o *operation) Hashcode() uint32 {
	h := fnv.New32a()
	o.WriteHash(h)
	return h.Sum32()
}

func (o *operation) WriteHash(h hash.Hash) { _, _ = fmt.Fprint(h, o.name) }
func (o *operation) String() string        { return o.name }
func (o *operation) Arity() int            { return o.arity }
func (o *operation) ReturnsPtr() bool      { return false }
func (o *operation) CallsExtern() bool     { return false }
func (o *operation) OverwritesInput() int  { return -1 }

// compute adds an operation that fills a matrix of the given shape from its inputs.
func compute(name string, rows, cols int, run func(out kernel.Matrix[float32], in []kernel.Matrix[float32])) *operation {
	out := kernel.New[float32](rows, cols)
	return &operation{name: name, output: tensorOf(out), run: func(in []kernel.Matrix[float32]) { run(out, in) }}
}
