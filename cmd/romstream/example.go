package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/romstream/romstream/examples/calculix"
)

type exampleCommand struct {
	Cases int    `help:"Number of fields." default:"300"`
	Dir   string `arg:"" help:"New or empty folder for the files."`
}

func (exampleCommand) Help() string {
	return "The deck is a clamped steel strip that is heated, pressed and cooled. Solving it needs ccx and python3.\n\n" + example("example plate")
}

func (e exampleCommand) Run(c *console) error {
	if e.Cases < 1 {
		return wrongCall{errors.New("--cases must be at least 1")}
	}
	if entries, _ := os.ReadDir(e.Dir); len(entries) > 0 {
		return fmt.Errorf("%s is not empty; name another folder", e.Dir)
	}
	err := calculix.Write(e.Dir, e.Cases)
	if err == nil {
		_, err = fmt.Fprintf(c.stdout, "Wrote plate.inp, mesh.inp, driver.py and %d fields to %s\n", e.Cases, e.Dir)
	}
	return err
}
