package main

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/render/report"
	"github.com/romstream/romstream/internal/service"
)

type backupCommand struct {
	Campaign campaignFlags `embed:""`
	Out      string        `required:"" help:"File for the backup." placeholder:"FILE"`
}

func (backupCommand) Help() string { return example("backup --dir campaign --out campaign.tar") }

func (b backupCommand) Run(c *console) error {
	err := withClient(c, b.Campaign, func(learner control.Client) error {
		return durable.Write(b.Out, func(file io.Writer) error { return control.Backup(c.ctx, learner, file) })
	})
	if err == nil {
		_, err = fmt.Fprintln(c.stdout, "Wrote", b.Out)
	}
	return err
}

type restoreCommand struct {
	Dir    string      `required:"" help:"Folder for the campaign. It must not hold one." placeholder:"DIR"`
	Output outputFlags `embed:""`
	Backup string      `arg:"" help:"File that backup wrote."`
}

func (restoreCommand) Help() string { return example("restore --dir restored campaign.tar") }

func (r restoreCommand) Run(c *console) error {
	file, err := os.Open(r.Backup)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	verification, err := service.Restore(c.ctx, file, r.Dir, c.log)
	if err != nil {
		return fmt.Errorf("restoring %s: %w", r.Backup, err)
	}
	return showVerification(c, r.Output, verification)
}

type verifyCommand struct {
	Campaign campaignFlags `embed:""`
	Output   outputFlags   `embed:""`
	Backup   string        `arg:"" optional:"" help:"Backup to verify in place of a campaign. It is restored to a temporary folder."`
}

func (verifyCommand) Help() string {
	return "Exits 1 if anything is damaged.\n\n" + example("verify --dir campaign")
}

func (v verifyCommand) Run(c *console) error {
	if v.Backup != "" {
		dir, err := os.MkdirTemp("", "romstream-verify-")
		if err != nil {
			return err
		}
		return errors.Join(restoreCommand{dir, v.Output, v.Backup}.Run(c), os.RemoveAll(dir))
	}
	verification, err := ask(c, v.Campaign, control.Verify, struct{}{})
	if err != nil {
		return err
	}
	return showVerification(c, v.Output, verification)
}

func showVerification(c *console, output outputFlags, v control.Verification) error {
	err := show(c, output, func(w io.Writer, v control.Verification) error {
		text := fmt.Sprintf("%d cases, %d labels and model %d; %d faults.\n", v.Cases, v.Labels, v.Model, len(v.Faults))
		for _, fault := range v.Faults {
			text += "  " + fault + "\n"
		}
		_, err := io.WriteString(w, report.Printable(text))
		return err
	})(v, nil)
	if err == nil && len(v.Faults) > 0 {
		err = errors.New("the store is damaged; restore the latest backup into a new --dir")
	}
	return err
}
