package producers_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"math"
	"os"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/service/servicetest"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/producers"
)

// serveRod stands in for `romstream serve`. Its campaign is a rod of 48 nodes at about 900 K, with the classes hot and
// cold, and the sensors s8, s16, s24, s32 and s40 on those nodes.
func serveRod() (url string, stop func()) {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "romstream-example")
	if err != nil {
		log.Fatal(err)
	}
	toy, err := servicetest.Start(ctx, dir)
	if err != nil {
		log.Fatal(err)
	}
	layout := romstream.Layout{Name: romstream.DefaultLayout}
	for node := 8; node < testkit.ToyNodes; node += 8 {
		layout.Sensors = append(layout.Sensors, romstream.Sensor{Name: fmt.Sprint("s", node), Point: [3]float64{float64(node)}, Noise: 1})
	}
	_, err = control.RegisterLayout.Ask(ctx, toy.Learner, control.Registration{Layout: layout})
	err = errors.Join(err, toy.Teach(ctx, servicetest.HotOrCold))
	if err != nil {
		log.Fatal(err)
	}
	return toy.URL, func() { _ = errors.Join(toy.Close(), os.RemoveAll(dir)) }
}

// rod is a field that is warmer by the given kelvins in the middle.
func rod(kelvins float64) romstream.Field {
	field := make(romstream.Field, 48)
	for node := range field {
		field[node] = 900 + kelvins*math.Sin(math.Pi*float64(node)/48)
	}
	return field
}

func Example() {
	url, stop := serveRod()
	defer stop()
	ctx := context.Background()
	client, err := producers.Connect(producers.Options{URL: url})
	if err != nil {
		log.Fatal(err)
	}
	defer client.Close()

	// Recommend makes the field a case of the campaign, which may be solved and learnt from.
	answer, err := client.Recommend(ctx, romstream.Case{ID: "take-off", Field: rod(30)})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(answer.Case, answer.Class, answer.Source)

	// Classify only asks.
	answer, err = client.Classify(ctx, romstream.Case{Field: rod(-30)})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(answer.Class)
	// Output:
	// take-off hot model
	// cold
}

func ExampleBatch() {
	url, stop := serveRod()
	defer stop()
	ctx := context.Background()
	client, err := producers.Connect(producers.Options{URL: url})
	if err != nil {
		log.Fatal(err)
	}
	defer client.Close()

	batch, err := client.NewBatch(ctx)
	if err != nil {
		log.Fatal(err)
	}
	defer batch.Close()
	for _, c := range []romstream.Case{{ID: "climb", Field: rod(25)}, {ID: "cut", Field: rod(25)[:40]}} {
		if err := batch.Publish(ctx, c); err != nil {
			log.Fatal(err)
		}
	}
	outcomes, err := batch.Wait(ctx)
	if err != nil {
		log.Fatal(err)
	}
	for _, outcome := range outcomes {
		if outcome.Refusal != nil {
			fmt.Println(outcome.Refusal)
		} else {
			fmt.Println(outcome.Case, outcome.Recommendation.Class)
		}
	}
	// Output:
	// climb hot
	// case "cut" was refused: the field has 40 values but the mesh has 48 nodes; send one value for each node of this campaign's mesh
}

func ExampleClient_RecommendReading() {
	url, stop := serveRod()
	defer stop()
	client, err := producers.Connect(producers.Options{URL: url})
	if err != nil {
		log.Fatal(err)
	}
	defer client.Close()

	answer, err := client.RecommendReading(context.Background(), romstream.Reading{
		Case: "12:00:05", Values: map[string]float64{"s8": 915.3, "s16": 925.6, "s24": math.NaN(), "s32": 926.4, "s40": 914.8},
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(answer.Class, "from", answer.Sensing.Used, "sensors; left out:", answer.Sensing.LeftOut)
	// Output: hot from 4 sensors; left out: map[s24:nan]
}
