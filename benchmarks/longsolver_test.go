package benchmarks

import (
	"context"
	"io"
	"log"
	"strconv"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/sim"
)

// solveWord, as the first argument, makes this program a solver.
const solveWord = "solve-long"

// lengthened interpolates each of the three components linearly between the nodes, in their order.
func lengthened(short romstream.Snapshots, width int) romstream.SnapshotReader {
	stride := float64(short.Width()/3-1) / float64(width/3+1)
	return snapshot.New(short.Steps(), width, func(from int, dst []float64) error {
		step, index := from/width, from%width
		for i := range dst {
			place := stride * float64(index/3)
			left := short[step][3*int(place)+index%3:]
			dst[i] = left[0] + (place-float64(int(place)))*(left[3]-left[0])
			index++
			if index == width {
				step, index = step+1, 0
			}
		}
		return nil
	})
}

func writeSingle(to io.Writer, solution romstream.SnapshotReader) error {
	var data []byte
	return snapshot.Each(solution, func(_ int, block []float64) error {
		data = npy.AppendSingle(data[:0], block)
		_, err := to.Write(data)
		return err
	})
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

// solveLong solves the built-in blade, and writes its solution with so many values.
func solveLong(fieldPath, out, widthText string) {
	field := must(must(npy.OpenFile(fieldPath)).ReadAll())
	solver := must(must(sim.NewBlade(len(field))).Solver(sim.DefaultPhysics()))
	long := lengthened(must(solver.Solve(context.Background(), field)), must(strconv.Atoi(widthText)))
	must(0, durable.Write(out, func(file io.Writer) error {
		must(file.Write(npy.Header("<f4", []int{long.Steps(), long.Width()})))
		return writeSingle(file, long)
	}))
}
