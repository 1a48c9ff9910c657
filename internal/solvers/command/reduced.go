package command

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/romstream/romstream"
)

// maxQuantitiesBytes keeps a case's record small.
const maxQuantitiesBytes = 8 << 10

// Reduce is Solve for a reduced-order model, which has to write snapshots only if it names {out}. It implements
// consumers.ReducedSolver.
func (c *Command) Reduce(ctx context.Context, job romstream.ReducedJob, dir string) (romstream.Label, error) {
	lack := ""
	switch {
	case job.Basis == "" && (c.Names("basis") || c.Names("dictionary") || c.Names("guess")):
		lack = "the solver names the classes and gives no snapshots, so there is no {basis}, {dictionary} or {guess}; use {class}"
	case job.Guess == "" && c.Names("guess"):
		lack = "the model predicts no solutions, so there is no {guess}; leave it out, or run `romstream dictionary rebuild`"
	}
	if lack != "" {
		return romstream.Label{}, &romstream.Failure{Case: job.Case.ID, Reason: lack, Setup: true}
	}
	places := map[string]string{"field": filepath.Join(dir, fieldFile), "class": job.Class, "dictionary": job.Dictionary, "basis": job.Basis, "guess": job.Guess}
	return c.run(ctx, task{id: job.Case.ID, places: places, needsOutput: c.Names("out"), readsQuantities: true}, dir)
}

// Prepare runs the command for a dictionary's folder. dir is for its own files.
func (c *Command) Prepare(ctx context.Context, dictionary, dir string) error {
	_, err := c.run(ctx, task{places: map[string]string{"dictionary": dictionary}}, dir)
	return err
}

// readQuantities returns none if there is no file, and a reason if it is unusable.
func readQuantities(path string) (quantities map[string]float64, reason string) {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, ""
	}
	var text []byte
	if err == nil {
		text, err = io.ReadAll(io.LimitReader(file, maxQuantitiesBytes))
		err = errors.Join(err, file.Close())
	}
	var numbers map[string]*float64
	if err == nil {
		err = json.Unmarshal(text, &numbers)
	}
	quantities = map[string]float64{}
	for name, number := range numbers {
		if number == nil || romstream.CheckName(name) != nil {
			err = fmt.Errorf("%.40q has no number, or is no name", name)
			continue
		}
		quantities[name] = *number
	}
	if err != nil {
		return nil, fmt.Sprintf("its {quantities} are unusable: %v; write one JSON object of names and finite numbers, of up to %d bytes", err, maxQuantitiesBytes)
	}
	return quantities, ""
}
