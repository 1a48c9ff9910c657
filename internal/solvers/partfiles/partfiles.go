// Package partfiles writes a case of several parts for a solver, with each part in its own shape.
package partfiles

import (
	"archive/zip"
	"bytes"
	"errors"
	"path/filepath"
	"slices"
	"strings"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/parts"
)

const (
	// Archive holds each array shaped (times, nodes), and each parameter as a number, under their names.
	Archive = "parts.npz"
	// Parameters is a JSON object of the parameters' names and values.
	Parameters = "parameters.json"
)

// slashes keeps a name from being a path within the archive.
var slashes = strings.NewReplacer("/", "_", `\`, "_")

// Write puts both files into a job's folder, unless they are there. A case of one field has neither.
func Write(dir string, p romstream.Parts, field romstream.Field) error {
	if p.Len() == 0 || durable.Exists(filepath.Join(dir, Archive)) {
		return nil
	}
	if len(field) != p.Len() || p.Nodes < 0 || p.Times < 0 {
		return errclass.BadInput.Errorf("the job has %d values, but a case of %s has %d", len(field), parts.Describe(p), p.Len())
	}
	arrays, parameters := p.Split(field)
	var data bytes.Buffer
	archive := zip.NewWriter(&data)
	add := func(name string, shape []int, values []float64) error {
		member, err := archive.CreateHeader(&zip.FileHeader{Name: slashes.Replace(name) + ".npy", Method: zip.Store})
		if err == nil {
			_, err = member.Write(npy.AppendDouble(npy.Header("<f8", shape), values))
		}
		return err
	}
	var err error
	for _, name := range p.Arrays {
		err = errors.Join(err, add(name, []int{p.Times, p.Nodes}, slices.Concat(arrays[name]...)))
	}
	for _, name := range p.Parameters {
		err = errors.Join(err, add(name, nil, []float64{parameters[name]}))
	}
	err = errors.Join(err, archive.Close(), durable.WriteJSON(filepath.Join(dir, Parameters), parameters))
	if err != nil {
		return err
	}
	return durable.WriteFile(filepath.Join(dir, Archive), data.Bytes())
}
