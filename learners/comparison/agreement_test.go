package comparison

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/internal/classifiers"
	"github.com/romstream/romstream/learners/recommender"
)

var agreementDir = flag.String("agreement", "", "folder of mesh.npy, fields.npy and snapshots.npy, to measure the agreement with scikit-learn on")

// TestAgreementWithScikitLearn fits both sides to the same features with the same settings, and predicts the validation
// and test cases. It takes minutes, so it runs only when asked.
func TestAgreementWithScikitLearn(t *testing.T) {
	if *agreementDir == "" {
		t.Skip("this measurement runs only with -agreement DIR, and needs scikit-learn")
	}
	python := testkit.Python(t, "sklearn")
	c := testkit.Must(prepare(t.Context(), readBlade(t, *agreementDir), Settings{Classes: 4}))(t)
	for _, v := range c.variants() {
		unseen := classifiers.Data{Features: new(mat.Dense), Classes: slices.Concat(v.validation.Classes, v.test.Classes)}
		unseen.Features.Stack(v.validation.Features, v.test.Features)
		for _, family := range classifiers.Families(len(c.split.train), 0) {
			if family.Key == classifiers.MLP || family.Key == "rbf_network" { // scikit-learn has neither
				continue
			}
			if v.augmented { // ten times the cases: one setting must do
				family.Candidates = family.Candidates[len(family.Candidates)-1:]
			}
			t.Run(fmt.Sprintf("%s,augmented=%t/%s", v.reduction, v.augmented, family.Key), func(t *testing.T) {
				for _, learner := range family.Candidates {
					measureAgreement(t, python, learner, v.train, unseen)
				}
			})
		}
	}
}

func measureAgreement(t *testing.T, python string, learner classifiers.Learner, train, unseen classifiers.Data) {
	seeds := 1
	switch learner.(type) {
	case classifiers.Tree: // random only in its ties
		seeds = 20
	case classifiers.Forest, classifiers.AdaBoost, classifiers.GradientBoosting, classifiers.Perceptron:
		seeds = 5
	}
	theirs := scikitLearn(t, python, learner, seeds, train, unseen)
	var agreement, ownAgreement, ourAccuracy, theirAccuracy float64
	for seed := range seeds {
		model := testkit.Must(learner.Fit(t.Context(), train, classifiers.Data{}, uint64(seed)))(t)
		scores, share := model.Scores(unseen.Features), 100/float64(seeds*len(unseen.Classes))
		agreement += share * float64(classifiers.Right(scores, theirs[seed]))
		ourAccuracy += share * float64(classifiers.Right(scores, unseen.Classes))
		for i, class := range theirs[seed] {
			if class == unseen.Classes[i] {
				theirAccuracy += share
			}
			if class == theirs[(seed+1)%seeds][i] {
				ownAgreement += share
			}
		}
	}
	t.Logf("%v: agreement %.2f%% (scikit-learn between seeds %.2f%%); accuracy %.2f%% against %.2f%%", learner, agreement, ownAgreement, ourAccuracy, theirAccuracy)
	// A classifier is deterministic if scikit-learn's seeds agree with each other.
	if deterministic := ownAgreement > 99.999; (deterministic && agreement < 98) || math.Abs(ourAccuracy-theirAccuracy) > 3 {
		t.Errorf("%v is too far from scikit-learn", learner)
	}
}

func scikitLearn(t *testing.T, python string, learner classifiers.Learner, seeds int, train, unseen classifiers.Data) (predictions [][]int) {
	type job struct {
		Kind     string              `json:"kind"`
		Settings classifiers.Learner `json:"settings"`
		Seed     int                 `json:"seed"`
	}
	rows := func(m *mat.Dense) [][]float64 {
		return slices.Collect(slices.Chunk(m.RawMatrix().Data, m.RawMatrix().Cols))
	}
	request := struct {
		Train   [][]float64 `json:"train"`
		Test    [][]float64 `json:"test"`
		Classes []int       `json:"classes"`
		Jobs    []job       `json:"jobs"`
	}{Train: rows(train.Features), Test: rows(unseen.Features), Classes: train.Classes}
	for seed := range seeds {
		request.Jobs = append(request.Jobs, job{reflect.TypeOf(learner).Name(), learner, seed})
	}
	command := exec.CommandContext(t.Context(), python, filepath.Join("testdata", "scikit_learn.py"))
	command.Stdin, command.Stderr = bytes.NewReader(testkit.Must(json.Marshal(request))(t)), os.Stderr
	testkit.Check(t, json.Unmarshal(testkit.Must(command.Output())(t), &predictions))
	return predictions
}

func readBlade(t *testing.T, dir string) recommender.Data {
	var rows fieldfile.Rows
	testkit.Check(t, rows.UnmarshalText([]byte("0:1000")))
	mesh := testkit.Must(fieldfile.ReadMesh(filepath.Join(dir, "mesh.npy")))(t)
	set := testkit.Must(fieldfile.OpenSet([]string{filepath.Join(dir, "fields.npy")}, rows, fieldfile.Options{Nodes: len(mesh.Points)}))(t)
	return recommender.Data{Mesh: mesh, Cases: set.IDs(), Fields: set, Readers: testkit.Must(set.OpenSnapshots(filepath.Join(dir, "snapshots.npy")))(t)}
}
