package main

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/romstream/romstream/internal/testkit"
)

// vtkView is what VTK finds in a file.
type vtkView struct {
	Lines, Vertices int
	// Thresholded holds the x of the nodes that a threshold on selected leaves, which is their number on the rod.
	Thresholded []float64
	Arrays      map[string][]float64
}

const vtkReader = `
import json, sys
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader
from vtkmodules.vtkFiltersCore import vtkThreshold
reader = vtkXMLUnstructuredGridReader(); reader.SetFileName(sys.argv[1]); reader.Update()
grid = reader.GetOutput(); data = grid.GetPointData()
threshold = vtkThreshold(); threshold.SetInputData(grid); threshold.SetInputArrayToProcess(0, 0, 0, 0, "selected")
threshold.SetLowerThreshold(1); threshold.SetUpperThreshold(1); threshold.Update(); left = threshold.GetOutput()
types = [grid.GetCellType(i) for i in range(grid.GetNumberOfCells())]
arrays = map(data.GetArray, range(data.GetNumberOfArrays()))
print(json.dumps(dict(lines=types.count(3), vertices=types.count(1), thresholded=sorted(left.GetPoint(i)[0] for i in range(left.GetNumberOfPoints())),
    arrays={a.GetName(): [a.GetValue(i) for i in range(a.GetNumberOfTuples())] for a in arrays})))
`

func TestExportOpensInVTK(t *testing.T) {
	testkit.Long(t)
	python := testkit.Python(t, "vtkmodules")
	inToyFormats(t, 12)
	summary := decoded[struct {
		Selected int `json:"selected_nodes"`
	}](t, call(t, 0, "run", "--dir", "campaign", "--mesh", "mesh.inp", "--solver", toySolverLine(t), "--classes", "2", "--bootstrap", "12", "--json", "--out", "answers.csv", "tables").stdout)
	call(t, 0, "train", "--mesh", "mesh.inp", "--fields", "toy.npy", "--snapshots", "snapshots.npy", "--classes", "2", "--out", "toy.model")
	var modelNodes []float64
	for _, node := range testkit.Must(readModel("toy.model"))(t).Nodes {
		modelNodes = append(modelNodes, float64(node))
	}
	total := make([]float64, testkit.ToyNodes)
	for _, c := range testkit.ToyCases(0, 12) {
		floats.Add(total, c.Field)
	}
	for _, source := range []string{"--dir campaign", "--dir campaign --mesh mesh.inp", "--model toy.model --mesh mesh.inp grids"} {
		call(t, 0, append([]string{"export", "--out", "toy.vtu"}, strings.Fields(source)...)...)
		view := decoded[vtkView](t, string(testkit.Must(exec.CommandContext(t.Context(), python, "-c", vtkReader, "toy.vtu").CombinedOutput())(t)))
		if hasMesh := strings.Contains(source, "--mesh"); (view.Lines == testkit.ToyNodes-1) != hasMesh || (!hasMesh && view.Vertices != testkit.ToyNodes) {
			t.Errorf("%s: %d lines and %d vertices", source, view.Lines, view.Vertices)
		}
		if ofModel := strings.Contains(source, "--model"); (ofModel && !slices.Equal(view.Thresholded, modelNodes)) || (!ofModel && len(view.Thresholded) != summary.Selected) {
			t.Errorf("%s: the selected nodes are %v, the campaign has %d and the model %v", source, view.Thresholded, summary.Selected, modelNodes)
		}
		if relevance := view.Arrays["relevance"]; relevance[0] != 0 || floats.Max(relevance) <= 0 || view.Arrays["node_id"][1] != float64(toyNodeID(1)) {
			t.Errorf("%s: the arrays are %v", source, view.Arrays)
		}
		// The two means, each times its number of cases, add up to all the fields.
		if !slices.ContainsFunc([]float64{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11}, func(first float64) bool {
			sum := floats.ScaleTo(make([]float64, len(total)), first, view.Arrays["mean of class 0"])
			floats.AddScaled(sum, 12-first, view.Arrays["mean of class 1"])
			return floats.EqualApprox(sum, total, 1e-6)
		}) {
			t.Errorf("%s: the class means are not those of the fields", source)
		}
	}
	call(t, 2, "export", "--dir", "campaign", "--mesh", "grids/toy-0.vtu", "--out", "grids/toy-0.vtu")
	if complaint := call(t, 1, "export", "--dir", "campaign", "--mesh", "tables/toy-0.csv", "--out", "toy.vtu").stderr; !strings.Contains(complaint, "no coordinates") {
		t.Errorf("the complaint is %s", complaint)
	}
}
