package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/render/report"
	"github.com/romstream/romstream/learners/sensors"
)

type sensorsCommand struct {
	Place    sensorsPlaceCommand    `cmd:"" help:"Propose where to put sensors."`
	Register sensorsRegisterCommand `cmd:"" help:"Tell a campaign its sensors' names, positions and noise."`
	List     sensorsListCommand     `cmd:"" help:"List a campaign's layouts of sensors."`
	Classify sensorsClassifyCommand `cmd:"" help:"Classify a table of readings, in a campaign or from files."`
}

type sensorsPlaceCommand struct {
	Count   int         `required:"" help:"Number of sensors." placeholder:"N"`
	Noise   float64     `help:"Standard deviation of a sensor's error, in the fields' unit." default:"1"`
	Allowed string      `help:"File of the nodes that may have a sensor: their numbers, their coordinates, or a part of the mesh." placeholder:"FILE"`
	Out     string      `help:"File for the layout, in place of standard output." placeholder:"FILE.csv"`
	Source  priorFlags  `embed:""`
	Output  outputFlags `embed:""`
}

func (sensorsPlaceCommand) Help() string {
	return `Prints a layout, the most useful sensor first. Its column "seen" is the share of the fields' variance that the sensors up to that one resolve. The fields are a campaign's solved ones, those of --fields, or those that a --model remembers. With a campaign or a --model, the sensors go where they tell the classes apart; else where they best rebuild the field.

` + example("sensors place --count 20 --noise 1 --mesh mesh.npy --fields fields.npy > layout.csv")
}

func (p sensorsPlaceCommand) Run(c *console) error {
	if p.Count < 1 || !(p.Noise > 0) {
		return wrongCall{errors.New("--count must be at least 1, and --noise above 0")}
	}
	place := p.inCampaign
	if p.Source.offline() {
		place = p.fromFiles
	}
	sites, err := place(c)
	if err != nil {
		return err
	}
	if seen := sites[len(sites)-1].Seen; seen < sensors.EnoughSeen {
		c.log.Warn().Msgf("%d sensors are too few: they resolve %s of the fields' variance", len(sites), report.Percent(seen))
	}
	var layout bytes.Buffer
	err = report.WriteSites(&layout, sites)
	if err == nil && p.Out != "" {
		err = durable.WriteFile(p.Out, layout.Bytes())
	}
	if err == nil && p.Output.JSON {
		return printJSON(c, map[string][]sensors.Site{"sensors": sites})
	}
	if err == nil && p.Out == "" {
		_, err = layout.WriteTo(c.stdout)
	}
	return err
}

func (p sensorsPlaceCommand) fromFiles(c *console) ([]sensors.Site, error) {
	model, err := p.Source.model()
	if err != nil {
		return nil, err
	}
	prior, options, err := p.Source.prior(c, model)
	if err != nil {
		return nil, err
	}
	var allowed []int
	if p.Allowed != "" {
		allowed, err = fieldfile.ReadNodeSet(p.Allowed, options)
		if err != nil {
			return nil, err
		}
	}
	return prior.Place(p.Count, p.Noise, allowed, model)
}

func (p sensorsPlaceCommand) inCampaign(c *console) (sites []sensors.Site, err error) {
	err = withClient(c, p.Source.Campaign, func(learner control.Client) error {
		placement := control.Placement{Count: p.Count, Noise: p.Noise}
		if p.Allowed != "" {
			options, err := campaignFiles(c, learner, p.Source.Input)
			if err == nil {
				placement.Allowed, err = fieldfile.ReadNodeSet(p.Allowed, options)
			}
			if err != nil {
				return err
			}
		}
		sites, err = control.PlaceSensors.Ask(c.ctx, learner, placement)
		return err
	})
	return sites, err
}

type sensorsRegisterCommand struct {
	Campaign campaignFlags `embed:""`
	Name     string        `help:"Name of the layout, which readings refer to." default:"default"`
	Noise    float64       `help:"Noise of the sensors for which the file gives none." placeholder:"SIGMA"`
	Replace  bool          `help:"Replace a layout of that name that has other sensors."`
	Format   formatFlags   `embed:""`
	File     string        `arg:"" help:"Table with the columns name, x, y, z and noise."`
}

func (sensorsRegisterCommand) Help() string {
	return example("sensors register --dir campaign layout.csv")
}

func (r sensorsRegisterCommand) Run(c *console) error {
	layout, err := readLayout(c, r.File, r.Name, r.Noise, r.Format)
	if err != nil {
		return err
	}
	switch receipt, err := ask(c, r.Campaign, control.RegisterLayout, control.Registration{Layout: layout, Replace: r.Replace}); {
	case err != nil:
		return err
	case receipt.Effect == control.Conflicting:
		return fmt.Errorf("%s with --replace", receipt.Reason)
	case receipt.Effect == control.Refused:
		return errors.New(receipt.Reason)
	}
	_, err = fmt.Fprintf(c.stdout, "The layout %q has %d sensors.\n", r.Name, len(layout.Sensors))
	return err
}

func readLayout(c *console, path, name string, noise float64, format formatFlags) (layout romstream.Layout, err error) {
	options, err := format.options(c)
	if err == nil {
		layout.Sensors, err = fieldfile.ReadSensors(path, noise, options)
	}
	if err != nil {
		return layout, err
	}
	layout.Name = name
	if err := layout.Check(); err != nil {
		return layout, fmt.Errorf("%s: %w", path, err)
	}
	return layout, nil
}

type sensorsListCommand struct {
	Campaign campaignFlags `embed:""`
	Output   outputFlags   `embed:""`
}

func (sensorsListCommand) Help() string { return example("sensors list --dir campaign") }

func (s sensorsListCommand) Run(c *console) error {
	layouts, err := ask(c, s.Campaign, control.ListLayouts, struct{}{})
	if err == nil && s.Output.JSON {
		return printJSON(c, map[string][]romstream.Layout{"layouts": layouts})
	}
	return show(c, s.Output, func(w io.Writer, layouts []romstream.Layout) error {
		rows := [][]string{{"layout", "sensor", "position", "noise"}}
		for _, layout := range layouts {
			for _, sensor := range layout.Sensors {
				rows = append(rows, []string{layout.Name, sensor.Name, fmt.Sprintf("%.6g", sensor.Point), strconv.FormatFloat(sensor.Noise, 'g', -1, 64)})
			}
		}
		return report.WriteTable(w, rows)
	})(layouts, err)
}
