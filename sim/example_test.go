package sim_test

import (
	"context"
	"fmt"
	"log"

	"github.com/romstream/romstream/sim"
)

func Example() {
	blade, err := sim.NewBlade(5000)
	if err != nil {
		log.Fatal(err)
	}
	scenario := sim.DefaultScenario()
	scenario.Drift, scenario.From = sim.HotSpot, 1000
	stream, err := blade.Stream(scenario)
	if err != nil {
		log.Fatal(err)
	}
	solver, err := blade.Solver(sim.DefaultPhysics())
	if err != nil {
		log.Fatal(err)
	}
	snapshots, err := solver.Solve(context.Background(), stream.Field(1234))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(blade.Nodes(), "temperatures gave", len(snapshots), "snapshots of", snapshots.Width(), "values")
	// Output: 5060 temperatures gave 3 snapshots of 2079 values
}
