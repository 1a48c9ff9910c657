package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"runtime"
	"strconv"
	"strings"
	"time"

	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/demo"
	"github.com/romstream/romstream/internal/render/report"
	"github.com/romstream/romstream/internal/service"
	"github.com/romstream/romstream/internal/web"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/sim"
)

type demoCommand struct {
	Keep   bool        `help:"Leave the service and the dashboard up at the end, until Ctrl-C."`
	Nodes  *int        `help:"Size of the blade's mesh (default 41860)." placeholder:"N"`
	Cases  int         `help:"Fields in all. The last two fifths have drifted." default:"1500"`
	Seed   uint64      `help:"Seed of all randomness." default:"0"`
	Listen string      `help:"Address of the embedded broker (default: a free port)." default:"127.0.0.1:0"`
	HTTP   *string     `name:"http" help:"Address of the dashboard, or empty for none (default: 127.0.0.1:8080)." placeholder:"HOST:PORT"`
	Output outputFlags `embed:""`
}

func (demoCommand) Help() string {
	return "Streams temperature fields of a turbine blade through the embedded broker, solves the doubtful ones by finite elements, " +
		"meets a drift, recovers, and measures its true accuracy, its reduced models and its estimate of the plastic strain. It needs no files, and leaves none.\n\n" + example("demo --keep")
}

func (d demoCommand) Run(c *console) (err error) {
	if d.Cases < 200 {
		return wrongCall{errors.New("--cases must be at least 200, for the bootstrap and a drift")}
	}
	plan := demo.Plan{Nodes: sim.DefaultNodes, Steady: d.Cases * 3 / 5, Drifted: d.Cases - d.Cases*3/5, ExamCases: min(400, d.Cases/3), Seed: d.Seed}
	override(&plan.Nodes, d.Nodes)
	blade, err := demo.New(plan)
	if err != nil {
		return wrongCall{err}
	}
	dir, err := os.MkdirTemp("", "romstream-demo-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	// Nothing here outlives the process, so the broker need not sync each write.
	s, err := start(c, service.Config{
		Dir: dir, Roles: service.AllRoles, Listen: d.Listen, SyncInterval: time.Minute, Mesh: blade.Blade.Mesh(), Paced: true,
		Solver: blade.Solver, Workers: min(8, runtime.GOMAXPROCS(0)), Log: c.log, Cells: blade.Cells,
		Adjust: func(s *consumers.Settings) {
			s.Policy.Seed = d.Seed
			s.Clustering = recommender.Projection
			s.BasisSize = demo.BasisSize
			s.Limits = []string{demo.Limit}
			s.FieldUnit = "K"
			s.LengthUnit = "mm"
		},
	})
	if err != nil {
		return err
	}
	return errors.Join(d.show(c, s, blade, dir), s.Stop(c.abort))
}

func (d demoCommand) show(c *console, s *service.Service, blade *demo.Demo, dir string) error {
	url, stopWeb, err := startWeb(c, s, defaultHTTP, d.HTTP, web.Access{})
	if err != nil {
		return err
	}
	defer stopWeb()
	if url != "" {
		c.log.Info().Str("http", url).Msg("The dashboard is up.")
	}
	stop := watchCampaign(c, s, d.Cases)
	result, err := blade.Run(c.ctx, s, dir, func(news string) { c.log.Info().Msg(news) })
	stop()
	if err := show(c, d.Output, writeDemo)(result, err); err != nil || !d.Keep {
		return err
	}
	s.Learner.Unpace()
	c.log.Info().Str("nats", s.URL).Str("http", url).Msgf("Serving until Ctrl-C. Try: romstream sim publish --nats %s --seed 7 --scenario hot-spot", s.URL)
	select {
	case <-c.ctx.Done():
	case <-s.Failed():
	}
	return nil
}

func writeDemo(w io.Writer, result demo.Result) error {
	rows := [][]string{{"", "cases", "solves spent", "solves saved", "true accuracy"}}
	for _, m := range result.Moments {
		rows = append(rows, []string{m.Name, strconv.Itoa(m.Cases), strconv.Itoa(m.Solves), strconv.Itoa(m.Cases - m.Solves), report.Bounded(m.Accuracy)})
	}
	alarm := "The drift raised no alarm."
	if result.AlarmAfter > 0 {
		alarm = fmt.Sprintf("The alarm came %d cases into the drift.", result.AlarmAfter)
	}
	_, err := fmt.Fprintln(w)
	err = errors.Join(err, report.WriteTable(w, rows))
	_, footErr := fmt.Fprintf(w, "\n%s Each accuracy is on %d fresh cases, with 95%% bounds;\n\"during\" is the model that met the drift, before it had learnt from it.\n",
		alarm, result.Moments[0].Accuracy.Count)
	return errors.Join(err, footErr, writeWays(w, result), writeAnswer(w, result))
}

// writeWays charges each way but the first for the solves that it was built from.
func writeWays(w io.Writer, result demo.Result) error {
	full, status := result.Ways[0], result.Status
	rows := [][]string{{"", "error", "time of a case", "speed-up", "the whole campaign"}}
	for _, way := range result.Ways {
		total := float64(status.Solves)*full.Seconds + float64(status.Cases-status.Solves)*way.Seconds
		rows = append(rows, []string{
			way.Name, report.Error(way.Error), fmt.Sprintf("%.1f ms", 1000*way.Seconds), fmt.Sprintf("%.0f×", full.Seconds/way.Seconds), fmt.Sprintf("%.1f s", total),
		})
	}
	_, err := fmt.Fprintln(w)
	err = errors.Join(err, report.WriteTable(w, rows))
	_, footErr := fmt.Fprintf(w, "\nThe error is the mean in the displacements, on the fresh cases after the drift. Each reduced model has %d modes.\n"+
		"The campaign's time includes its %d full solves. The solver's mesh has only %d nodes; a larger one gains far more.\n",
		demo.BasisSize, status.Solves, sim.DefaultSolverNodes)
	return errors.Join(err, footErr)
}

func writeAnswer(w io.Writer, result demo.Result) error {
	rows := [][]string{{demo.Quantity, "estimate", "95% bounds", "solving every case"}}
	truth := report.Figures(result.Truth)
	for i, f := range report.Figures(result.Estimate) {
		rows = append(rows, []string{f.Name, f.Value, f.Bounds, truth[i].Value})
	}
	_, err := fmt.Fprintln(w)
	err = errors.Join(err, report.WriteTable(w, rows))
	_, footErr := fmt.Fprintf(w, "\n%s\n", strings.Join(report.Basis(result.Estimate), "\n"))
	return errors.Join(err, footErr)
}
