package main

import (
	"fmt"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/render/report"
	"github.com/romstream/romstream/state"
)

type labelsCommand struct {
	Import    labelsImportCommand    `cmd:"" help:"Start or extend a campaign with cases that are already solved."`
	Correct   labelsCorrectCommand   `cmd:"" help:"Replace one case's label."`
	Reinstate labelsReinstateCommand `cmd:"" help:"Train again on the labels that a false alarm has retired."`
	List      labelsListCommand      `cmd:"" help:"Print the labels as CSV."`
}

type labelsImportCommand struct {
	Creation      creationFlags `embed:""`
	Fields        []string      `sep:"none" help:"File, folder or glob of fields. Repeat the flag for several." placeholder:"FILE"`
	Snapshots     string        `xor:"labels" required:"" help:"File of solutions, shaped (cases, steps, values); or a folder or glob with a file for each case." placeholder:"FILE"`
	Labels        string        `xor:"labels" required:"" help:"File of class names: one for each field, or a table of case and class." placeholder:"FILE"`
	Quantities    string        `help:"Table with a named column for each quantity: a row for each field, or with a column case." placeholder:"FILE"`
	Correct       bool          `help:"Let these labels replace other ones that the cases have."`
	SnapshotArray string        `group:"Files" help:"Array of the solutions, in files that hold several (default: the displacement)." placeholder:"NAME"`
	Input         fileFlags     `embed:""`
	Output        outputFlags   `embed:""`
}

func (labelsImportCommand) Help() string {
	return `The labels cost no budget and count toward the bootstrap. They are no audits. The campaign may be served or stopped, and is started if --mesh is given.

` + example("labels import --dir campaign --mesh mesh.npy --fields fields.npy --snapshots snapshots.npy")
}

func (l labelsImportCommand) Run(c *console) error {
	if err := l.Input.checkGiven(l.Fields); err != nil {
		return err
	}
	return l.Creation.withClient(c, l.Input, l.Fields, func(learner control.Client) error {
		options, err := campaignFiles(c, learner, l.Input)
		if err != nil {
			return err
		}
		options.SnapshotArray = l.SnapshotArray
		options.Skip = append(options.Skip, l.Creation.Mesh, l.Snapshots, l.Labels, l.Quantities)
		cases, err := fieldfile.OpenSet(l.Fields, l.Input.Rows, options)
		if err == nil {
			err = cases.CheckForTraining(len(options.Mesh.Points))
		}
		if err != nil {
			return err
		}
		labelOf, err := l.open(cases)
		if err != nil {
			return err
		}
		m := newImporter(c, learner)
		for i := range cases.Len() {
			c.progress("importing", i, cases.Len())
			if field, refusal := cases.Read(i); refusal != nil {
				m.refusals = append(m.refusals, refusal)
			} else if label, err := labelOf(i); err != nil {
				m.refuse(field.ID, err.Error())
			} else if err := m.submit(control.Submission{Case: field.ID, Field: npy.Encode(field.Field), Time: field.Time, Correct: l.Correct}, &label); err != nil {
				return err
			}
		}
		return m.finish(l.Output, false)
	})
}

func (l labelsImportCommand) open(cases *fieldfile.Set) (_ func(i int) (romstream.Label, error), err error) {
	quantities := make([]map[string]float64, cases.Len())
	if l.Quantities != "" {
		quantities, err = cases.ReadQuantities(l.Quantities)
	}
	if err != nil {
		return nil, err
	}
	if l.Snapshots == "" {
		names, err := cases.ReadLabels(l.Labels)
		return func(i int) (romstream.Label, error) {
			return romstream.Label{Class: names[i], Quantities: quantities[i]}, nil
		}, err
	}
	read, err := cases.OpenSnapshots(l.Snapshots)
	return func(i int) (label romstream.Label, err error) {
		label.Quantities = quantities[i]
		label.Reader, err = read(i)
		return label, err
	}, err
}

type labelsCorrectCommand struct {
	Campaign      campaignFlags `embed:""`
	Class         string        `xor:"label" required:"" help:"Right class, in a campaign whose solver names them." placeholder:"NAME"`
	Snapshots     []string      `xor:"label" required:"" sep:"none" help:"File of the right solution. Repeat the flag for a file for each step." placeholder:"FILE"`
	SnapshotArray string        `help:"Array of the solution, in a file that holds several (default: the displacement)." placeholder:"NAME"`
	Text          textFlags     `embed:""`
	Output        outputFlags   `embed:""`
	Case          string        `arg:"" help:"Id of the case."`
}

func (labelsCorrectCommand) Help() string {
	return `The case's answer changes at once, and the next model is trained afresh with the correction.

` + example("labels correct --dir campaign fields-7 --snapshots solved-again.npy")
}

func (l labelsCorrectCommand) Run(c *console) error {
	text, err := l.Text.options()
	if err != nil {
		return err
	}
	label := romstream.Label{Class: l.Class}
	if len(l.Snapshots) > 0 {
		label, err = fieldfile.ReadResults(l.Snapshots, fieldfile.Options{SnapshotArray: l.SnapshotArray, Text: text})
		if err != nil {
			return fmt.Errorf("%s: %w", l.Snapshots[0], err)
		}
	} else if err := romstream.CheckName(l.Class); err != nil {
		return wrongCall{fmt.Errorf("--class is unusable: %w", err)}
	}
	return withClient(c, l.Campaign, func(learner control.Client) error {
		m := newImporter(c, learner)
		if known, err := control.ReadCase.Ask(c.ctx, learner, l.Case); err != nil {
			return err
		} else if known == nil {
			return fmt.Errorf("the campaign has no case %q; `romstream labels list` shows the ids", l.Case)
		}
		if err := m.submit(control.Submission{Case: l.Case, Correct: true}, &label); err != nil {
			return err
		}
		return m.finish(l.Output, false)
	})
}

type labelsReinstateCommand struct {
	Campaign campaignFlags `embed:""`
}

func (labelsReinstateCommand) Help() string {
	return `Undoes the latest retirement, clears its alarm and trains. Run again, it undoes the one before.

` + example("labels reinstate --dir campaign")
}

func (l labelsReinstateCommand) Run(c *console) error {
	return withClient(c, l.Campaign, func(learner control.Client) error {
		count, err := control.ReinstateLabels.Ask(c.ctx, learner, struct{}{})
		if err != nil {
			return err
		}
		status, err := control.CatchUp.Ask(c.ctx, learner, false)
		if err == nil {
			_, err = fmt.Fprintf(c.stdout, "Labels reinstated: %d; still retired: %d.\n%s\n", count, status.Retired, standing(status))
		}
		return err
	})
}

type labelsListCommand struct {
	Campaign campaignFlags `embed:""`
}

func (labelsListCommand) Help() string {
	return "`romstream export --cases` also lists the cases that only the model has answered.\n\n" + example("labels list --dir campaign")
}

func (l labelsListCommand) Run(c *console) error {
	solved, err := ask(c, l.Campaign, control.ListHeld, []state.Stage{state.Solved})
	if err == nil {
		_, err = c.stdout.Write(report.CasesCSV(solved))
	}
	return err
}
