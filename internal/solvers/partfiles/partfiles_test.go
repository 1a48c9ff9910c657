package partfiles

import (
	"os/exec"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/testkit"
)

func TestNumPyReadsEachPartInItsShape(t *testing.T) {
	dir := t.TempDir()
	declared := romstream.Parts{Nodes: 3, Arrays: []string{"T"}, Times: 2, Parameters: []string{"../dT/dt"}}
	testkit.Check(t, Write(dir, declared, romstream.Field{1, 2, 3, 4, 5, 6, 0.1}))
	python := exec.Command(testkit.Python(t, "numpy"), "-c", `import json, numpy
print({name: array.tolist() for name, array in numpy.load("parts.npz").items()}, json.load(open("parameters.json")))`)
	python.Dir = dir
	testkit.WantText(t, string(testkit.Must(python.CombinedOutput())(t)), `{'T': [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]], '.._dT_dt': 0.1} {'../dT/dt': 0.1}`)
}

func TestAFieldOfAnotherLengthIsAnError(t *testing.T) {
	if Write(t.TempDir(), romstream.Parts{Parameters: []string{"a", "b"}}, romstream.Field{1}) == nil {
		t.Error("it was written")
	}
}
