package producers

import (
	"context"
	"iter"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/streams"
)

// FileOptions say what is read from files. docs/files.md has the formats and their rules.
type FileOptions struct {
	// Mesh is what rows with ids or coordinates are matched to. [Client.Mesh] returns the campaign's.
	Mesh romstream.Mesh
	// Array names the array of a file that holds several. The default is the only one, or the temperature.
	Array string
	// Unit is K, C or F for temperatures that are to be converted from that unit to kelvins.
	Unit string
}

// ReadCases yields the cases in files, folders and globs. A file or a case that cannot be read yields a
// [*romstream.Refusal], and the others still follow.
func ReadCases(options FileOptions, paths ...string) iter.Seq2[romstream.Case, error] {
	return func(yield func(romstream.Case, error) bool) {
		reading := fieldfile.Options{Mesh: options.Mesh, Array: options.Array}
		var cases *fieldfile.Set
		var err error
		if options.Unit != "" {
			err = reading.Unit.UnmarshalText([]byte(options.Unit))
		}
		if err == nil && len(paths) > 0 {
			cases, err = fieldfile.OpenSet(paths, fieldfile.Rows{}, reading)
		}
		if err != nil {
			yield(romstream.Case{}, err)
		}
		if cases == nil {
			return
		}
		for c, refusal := range cases.All() {
			err = nil
			if refusal != nil {
				err = refusal
			}
			if !yield(c, err) {
				return
			}
		}
	}
}

// Mesh asks the campaign's learner for its mesh. While that is down, the error wraps [streams.ErrNoLearner].
func (c *Client) Mesh(ctx context.Context) (romstream.Mesh, error) {
	reply, err := c.campaign.Request(ctx, "mesh", nil)
	if err != nil {
		return romstream.Mesh{}, err
	}
	return npy.DecodeMesh(reply)
}

// Release returns what the campaign's learner last published: the identity of its store, and its model.
func (c *Client) Release(ctx context.Context) (streams.Release, error) {
	release, found, err := c.campaign.CurrentRelease(ctx)
	if err == nil && !found {
		err = streams.ErrNoCampaign
	}
	return release, err
}
