package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/render/report"
	"github.com/romstream/romstream/internal/solvers/jobfolder"
)

type jobsCommand struct {
	Export jobsExportCommand `cmd:"" help:"Write the fields of the jobs that the budget allows into a folder."`
	Import jobsImportCommand `cmd:"" help:"Take the results that a folder of jobs holds so far, and train."`
	List   jobsListCommand   `cmd:"" help:"List the open and the failed jobs."`
	Retry  jobsRetryCommand  `cmd:"" help:"Give failed or lost jobs another round."`
}

// resultFlag names the result in a job's folder.
type resultFlag struct {
	SolverOutput string `help:"Name of the result in each job's folder, in any format that is read; a glob for a file for each step." default:"out.npy" placeholder:"NAME"`
}

// Validate is called by the parser.
func (f resultFlag) Validate() error { return jobfolder.CheckOutput(f.SolverOutput) }

type jobsExportCommand struct {
	Creation creationFlags `embed:""`
	Fields   []string      `sep:"none" help:"File, folder or glob of fields to add to the campaign first. Repeat the flag for several." placeholder:"FILE"`
	Limit    int           `help:"Most open jobs in the folder. Smaller batches let each model choose the next (default: all that the budget allows)." placeholder:"N"`
	Last     bool          `help:"No more cases will come: save no budget, and make do with a short bootstrap."`
	resultFlag
	Input  fileFlags   `embed:""`
	Output outputFlags `embed:""`
	Folder string      `arg:"" name:"folder" help:"Folder for the jobs. Exporting to it again adds to them."`
}

// exportSummary is what jobs export prints with --json.
type exportSummary struct {
	// New counts the jobs that were written, Pending the folder's jobs with no result, and Open all jobs of the
	// campaign whose result has not been imported.
	New     int `json:"new"`
	Pending int `json:"pending"`
	Open    int `json:"open"`
	Model   int `json:"model"`
	// Done says that there is a model and nothing to solve until more cases come.
	Done bool `json:"done"`
}

func (jobsExportCommand) Help() string {
	return `Each job gets a subfolder with field.npy, and pending.txt lists those without a result. Solve each into out.npy beside its field, or leave a file named "failed". The campaign may be served or stopped, and is started if --mesh is given.

` + example("jobs export --dir campaign --mesh mesh.npy --fields fields.npy --last batch")
}

func (e jobsExportCommand) Run(c *console) error {
	if e.Limit < 0 {
		return wrongCall{errors.New("--limit must not be negative")}
	}
	return e.Creation.withClient(c, e.Input, e.Fields, func(learner control.Client) error {
		batch, err := jobfolder.Open(e.Folder)
		if err != nil {
			return err
		}
		options, err := campaignFiles(c, learner, e.Input)
		if err != nil {
			return err
		}
		added := newImporter(c, learner)
		if err := e.addCases(added, options); err != nil {
			return err
		}
		summary, err := e.export(c, learner, batch, options.Mesh.Parts)
		if err != nil {
			return err
		}
		return errors.Join(c.reportRefusals(added.refusals), e.print(c, learner, summary))
	})
}

func (e jobsExportCommand) addCases(m *importer, options fieldfile.Options) error {
	if len(e.Fields) == 0 && options.Parameters == "" {
		return nil
	}
	options.Skip = append(options.Skip, e.Creation.Mesh)
	cases, err := fieldfile.OpenSet(e.Fields, e.Input.Rows, options)
	if err != nil {
		return err
	}
	defer m.c.endProgress()
	for field, refusal := range cases.All() {
		if refusal != nil {
			m.refusals = append(m.refusals, refusal)
		} else if err := m.submit(control.Submission{Case: field.ID, Field: npy.Encode(field.Field), Time: field.Time}, nil); err != nil {
			return err
		}
		m.c.progress("adding cases", m.effects[control.Stored]+m.effects[control.Repeated], cases.Len())
	}
	return nil
}

func (e jobsExportCommand) export(c *console, learner control.Client, batch jobfolder.Batch, parts romstream.Parts) (summary exportSummary, err error) {
	open, err := control.ExportJobs.Ask(c.ctx, learner, control.Export{Batch: batch.Name, Limit: e.Limit, Last: e.Last})
	if err != nil {
		return summary, err
	}
	defer c.endProgress()
	jobs := make([]jobfolder.Job, len(open))
	for i, job := range open {
		c.progress("writing jobs", i, len(open))
		var isNew bool
		jobs[i], isNew, err = batch.Add(jobfolder.Job{Case: job.Case, Round: job.Round, Last: e.Last}, parts, func() (romstream.Field, error) {
			return control.ReadField.Ask(c.ctx, learner, job.Case)
		})
		err = errors.Join(err, c.ctx.Err())
		if err != nil {
			return summary, fmt.Errorf("%w; export to the same folder again to write the rest", err)
		}
		if isNew {
			summary.New++
		}
	}
	summary.Pending, err = batch.SetPending(jobs, e.SolverOutput)
	return summary, err
}

func (e jobsExportCommand) print(c *console, learner control.Client, summary exportSummary) error {
	status, err := control.ReadStatus.Ask(c.ctx, learner, struct{}{})
	if err != nil {
		return err
	}
	summary.Open = status.Queued
	summary.Model = status.Model
	summary.Done = status.Queued == 0 && status.Model > 0
	text := fmt.Sprintf("New jobs: %d. %s lists the %d to solve.", summary.New, filepath.Join(e.Folder, jobfolder.PendingFile), summary.Pending)
	switch {
	case status.Halted != "" && summary.Pending == 0:
		return errors.New(status.Halted)
	case e.Output.JSON:
		return printJSON(c, summary)
	case summary.Done:
		text = fmt.Sprintf("No job is open, and none is due: %d of the %d solves allowed are spent.", status.Solves, status.Allowance)
	case summary.Open == 0:
		text = "No job is open, and no case waits for one. Add cases, or say with --last that there are no more."
	case summary.Open > summary.Pending:
		text += fmt.Sprintf(" Other open jobs, which wait for their import or are elsewhere: %d.", summary.Open-summary.Pending)
	}
	_, err = fmt.Fprintf(c.stdout, "%s\n%s\n", report.Printable(text), standing(status))
	return err
}

type jobsImportCommand struct {
	Campaign campaignFlags `embed:""`
	resultFlag
	SolverArray string      `help:"Array of the solution, in a result that holds several (default: the displacement)." placeholder:"NAME"`
	Text        textFlags   `embed:""`
	Output      outputFlags `embed:""`
	Folders     []string    `arg:"" name:"folder" help:"Folders that jobs export wrote, or single jobs' subfolders."`
}

func (jobsImportCommand) Help() string {
	return `Results may come in any order, in part, or twice. Nothing in the folder is changed. It exits 1 if a result cannot be used; that job stays open.

` + example("jobs import --dir campaign batch")
}

func (j jobsImportCommand) Run(c *console) error {
	text, err := j.Text.options()
	if err != nil {
		return err
	}
	var jobs []jobfolder.Job
	var unreadable error
	for _, folder := range j.Folders {
		found, err := jobfolder.Find(folder)
		jobs = append(jobs, found...)
		unreadable = errors.Join(unreadable, err)
	}
	if unreadable != nil && len(jobs) == 0 {
		return unreadable
	}
	return errors.Join(unreadable, withClient(c, j.Campaign, func(learner control.Client) error {
		m, last := newImporter(c, learner), false
		for i, job := range jobs {
			c.progress("importing", i, len(jobs))
			last = last || job.Last
			outcome, err := job.Outcome(j.SolverOutput, fieldfile.Options{SnapshotArray: j.SolverArray, Text: text})
			if err != nil {
				m.refuse(job.Case, err.Error())
			} else if outcome.Label != nil || outcome.Failure != "" {
				if err := m.submit(control.Submission{Case: job.Case, Round: job.Round, Field: outcome.Field, Failure: outcome.Failure}, outcome.Label); err != nil {
					return err
				}
			}
		}
		if len(m.effects)+len(m.refusals) == 0 && len(jobs) > 0 {
			c.log.Warn().Msgf("no job has a result named %s yet; if results have another name, give it with --solver-output", j.SolverOutput)
		}
		return m.finish(j.Output, last)
	}))
}

type jobsListCommand struct {
	Campaign campaignFlags `embed:""`
	Output   outputFlags   `embed:""`
}

func (jobsListCommand) Help() string { return example("jobs list --dir campaign") }

func (j jobsListCommand) Run(c *console) error {
	jobs, err := ask(c, j.Campaign, control.ListJobs, struct{}{})
	if err == nil && j.Output.JSON {
		return printJSON(c, map[string][]control.JobReport{"jobs": jobs})
	}
	return show(c, j.Output, func(w io.Writer, jobs []control.JobReport) error {
		rows := [][]string{{"case", "state", "round", "chosen as", "batch", "failure"}}
		for _, job := range jobs {
			failure := ""
			if f := job.Failure; f != nil {
				firstOut, _, _ := strings.Cut(f.Stdout, "\n")
				lastErr := f.Stderr[strings.LastIndex(f.Stderr, "\n")+1:]
				failure = strings.TrimSuffix(f.Reason+": "+cmp.Or(lastErr, firstOut), ": ")
			}
			rows = append(rows, []string{job.Case, job.State, strconv.Itoa(job.Round), job.Reason, job.Batch, strings.Join(strings.Fields(failure), " ")})
		}
		return report.WriteTable(w, rows)
	})(jobs, err)
}

type jobsRetryCommand struct {
	Campaign campaignFlags `embed:""`
	Exported bool          `help:"Take back all exported jobs that have no result, as after losing their folder."`
	Cases    []string      `arg:"" optional:"" name:"case" help:"Cases whose failed or open jobs are meant (default: all that have failed)."`
}

func (jobsRetryCommand) Help() string {
	return `The jobs go to the next idle labeler or the next export, ahead of other cases. The round that gave no label is refunded.

` + example("jobs retry --dir campaign")
}

func (j jobsRetryCommand) Run(c *console) error {
	ids, err := ask(c, j.Campaign, control.RetryJobs, control.Retrial{Cases: j.Cases, Exported: j.Exported})
	if err == nil {
		_, err = fmt.Fprintf(c.stdout, "Jobs to be tried again, as the budget allows: %d.\n", len(ids))
	}
	return err
}
