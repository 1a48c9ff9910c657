//go:build linux

package benchmarks

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/romstream/romstream/internal/kernel"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/networks"
)

// ran is what a process printed and used.
type ran struct {
	stdout             []byte
	seconds, megabytes float64
}

func run(b *testing.B, program string, arguments ...string) (r ran) {
	var stderr bytes.Buffer
	var err error
	command := exec.Command(program, arguments...)
	command.Stderr, command.Env = &stderr, append(os.Environ(), "PYTHONDONTWRITEBYTECODE=1")
	r.seconds = timed(func() { r.stdout, err = command.Output() })
	if err != nil {
		b.Fatalf("%s: %v\n%s", program, err, &stderr)
	}
	r.megabytes = float64(command.ProcessState.SysUsage().(*syscall.Rusage).Maxrss) / 1024
	return r
}

func build(b *testing.B) string {
	binary := filepath.Join(b.TempDir(), "romstream")
	run(b, "go", "build", "-o", binary, filepath.Join(testkit.Root(b), "cmd", "romstream"))
	return binary
}

// refined interpolates the blade's fields onto a finer grid, and returns train's arguments for them.
func refined(b *testing.B, cases int, grid ...string) (dir string, train []string) {
	blade, dir := testkit.Shared(b, "blade"), b.TempDir()
	run(b, testkit.Python(b, "numpy"), append([]string{blade + "/refine", dir, fmt.Sprint(cases)}, grid...)...)
	return dir, []string{"train", "--mesh", dir + "/mesh.npy", "--fields", dir + "/fields.npy", "--snapshots", blade + "/snapshots.npy",
		"--rows", ":600", "--out", dir + "/model", "--json"}
}

type printed struct {
	Seconds  map[string]float64
	Accuracy float64
	Stacking float64 `json:"accuracy_stacking"`
}

func (r ran) printed(b *testing.B) (p printed) {
	testkit.Check(b, json.Unmarshal(r.stdout, &p))
	return p
}

// BenchmarkTrain sets train beside the Python pipeline, as whole processes, on 600 cases of 42,453 nodes.
// The pipeline runs once, and train once for each seed.
func BenchmarkTrain(b *testing.B) {
	python := testkit.Python(b, "sklearn, torch")
	blade := testkit.Shared(b, "blade")
	binary := build(b)
	dir, train := refined(b, 1600)
	peer := run(b, python, testkit.Shared(b, "peer/python_pipeline.py"), dir+"/mesh.npy", dir+"/fields.npy", blade+"/snapshots.npy")
	b.Logf("the pipeline took %.1f s and printed %s", peer.seconds, peer.stdout)
	overSeeds(b, func(seed int, f figures) {
		for _, method := range []string{"paper", "auto"} {
			ours := run(b, binary, append(train, "--method", method, "--seed", fmt.Sprint(seed))...)
			answers := run(b, binary, "classify", "--model", dir+"/model", "--rows", "600:", dir+"/fields.npy")
			testkit.Check(b, errors.Join(os.WriteFile(dir+"/summary.json", ours.stdout, 0o644), os.WriteFile(dir+"/answers.csv", answers.stdout, 0o644)))
			f.add(method+"-%", 100*run(b, python, blade+"/score", blade+"/snapshots.npy", dir+"/summary.json", dir+"/answers.csv").printed(b).Accuracy)
			f.add(method+"-s", ours.seconds)
			f.add(method+"-x", peer.seconds/ours.seconds)
			for stage, seconds := range ours.printed(b).Seconds {
				if method == "paper" {
					f.add(stage+"-x", peer.printed(b).Seconds[stage]/seconds)
				}
			}
		}
	})
}

// BenchmarkMillionNodes trains on 600 cases of 42,453 and of a million nodes.
func BenchmarkMillionNodes(b *testing.B) {
	binary := build(b)
	_, small := refined(b, 600)
	_, large := refined(b, 600, "125", "32", "250")
	overSeeds(b, func(_ int, f figures) {
		for _, method := range []string{"paper", "auto"} {
			few, many := run(b, binary, append(small, "--method", method)...), run(b, binary, append(large, "--method", method)...)
			f.add(method+"-s", many.seconds)
			f.add(method+"-MB", many.megabytes)
			f.add(method+"-of-linear", many.seconds/few.seconds/(1e6/42453))
		}
	})
}

// oneCore prints the seconds for a training step in PyTorch, and for a 128³ product in OpenBLAS: the best of five rounds.
const oneCore = `
import os, timeit
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
import numpy, torch
from torch import nn
net = nn.Sequential(nn.Linear(87, 128), nn.ReLU(), nn.Linear(128, 128), nn.ReLU(), nn.Linear(128, 4))
adam, x, y = torch.optim.Adam(net.parameters()), torch.randn(128, 87), torch.randint(4, (128,))
def step():
    adam.zero_grad()
    nn.functional.cross_entropy(net(x), y).backward()
    adam.step()
a, b, c = numpy.random.rand(3, 128, 128).astype("f4")
print(min(timeit.repeat(step, number=400, repeat=5)) / 400, min(timeit.repeat(lambda: numpy.dot(a, b, c), number=4000, repeat=5)) / 4000)
`

func bestOfFive(calls int, work func()) float64 {
	best := timed(work)
	for range 4 {
		best = min(best, timed(work))
	}
	return best / float64(calls)
}

// BenchmarkKernels sets a training step (87-128-128-4, batch 128) beside PyTorch's, and the product beside OpenBLAS's.
func BenchmarkKernels(b *testing.B) {
	python, rng := testkit.Python(b, "numpy, torch"), rand.New(rand.NewPCG(1, 1))
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	data := networks.Data{Inputs: mat.NewDense(128, 87, nil), Targets: mat.NewDense(128, 4, nil)}
	data.Inputs.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, data.Inputs)
	data.Targets.Apply(func(i, j int, _ float64) float64 { return one(i%4 == j) }, data.Targets)
	x := kernel.New[float32](128, 128)
	y := kernel.New[float32](128, 128)
	z := kernel.New[float32](128, 128)
	for i := range x.Data {
		x.Data[i], y.Data[i] = rng.Float32(), rng.Float32()
	}
	overSeeds(b, func(_ int, f figures) {
		theirs := strings.Fields(string(run(b, python, "-c", oneCore).stdout))
		step := bestOfFive(400, func() {
			testkit.Must(networks.Train(b.Context(), networks.Settings{Hidden: []int{128, 128}, Activation: networks.ReLU, Steps: 400, Rate: 1e-3}, data, networks.Data{}))(b)
		})
		product := bestOfFive(4000, func() {
			for range 4000 {
				kernel.Mul(z, x, y)
			}
		})
		f.add("step-ms", 1000*step)
		f.add("step/pytorch", step/testkit.Must(strconv.ParseFloat(theirs[0], 64))(b))
		f.add("GFLOP/s", 2*128*128*128/product/1e9)
		f.add("of-openblas", testkit.Must(strconv.ParseFloat(theirs[1], 64))(b)/product)
	})
}
