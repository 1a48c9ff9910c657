package service

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/parts"
	"github.com/romstream/romstream/internal/surface"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// Create starts a campaign in config.Dir without serving it, or gives a stopped one config's settings. It uses Dir,
// Connection, Mesh, Cells, Declare, Adjust and Log. For a campaign that is being served it returns state.ErrInUse.
func Create(config Config) (err error) {
	store, err := config.openStore(func() (*state.Store, error) { return state.Open(filepath.Join(config.Dir, storeDir), config.Log) })
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	settings, err := consumers.StoredSettings(store)
	if err != nil {
		return err
	}
	err = config.adjust(&settings)
	if err != nil {
		return err
	}
	known, _ := store.Campaign() // StoredSettings has read it, or found it missing
	err = consumers.Found(store, cmp.Or(known.Name, config.Connection.Campaign, streams.DefaultCampaign), config.Mesh, settings)
	if err != nil {
		return err
	}
	return config.keepSurface(store)
}

// openStore also settles the mesh. A new campaign that lacks one leaves no store behind.
func (c *Config) openStore(open func() (*state.Store, error)) (*state.Store, error) {
	if !state.Exists(filepath.Join(c.Dir, storeDir)) {
		err := c.settleMesh(romstream.Mesh{})
		if err != nil {
			return nil, err
		}
		return open()
	}
	store, err := open()
	if err != nil {
		return nil, err
	}
	stored, err := store.Mesh()
	if err == nil || errors.Is(err, state.ErrNotFound) {
		err = c.settleMesh(stored)
	}
	if err != nil {
		return nil, errors.Join(err, store.Close())
	}
	return store, nil
}

// settleMesh takes the stored one, which may be empty, unless the user has given another.
func (c *Config) settleMesh(stored romstream.Mesh) (err error) {
	if c.Declare != nil {
		c.Mesh, c.Cells, err = c.Declare(stored)
	}
	if len(c.Mesh.Points) == 0 {
		c.Mesh = stored
	}
	if err == nil && len(c.Mesh.Points) == 0 {
		err = fmt.Errorf("%w: a new campaign needs its mesh; give it with --mesh, or give --parameters for cases that have none", ErrConfig)
	}
	return err
}

// adjust makes the user's changes to a campaign's settings, and checks the result.
func (c Config) adjust(settings *consumers.Settings) error {
	if c.Adjust != nil {
		c.Adjust(settings)
	}
	err := settings.Check()
	if err != nil {
		return fmt.Errorf("%w: %w", ErrConfig, err)
	}
	return nil
}

// keepSurface stores the outer faces of the mesh's cells, unless the store has them. A campaign does without if they
// cannot be read.
func (c Config) keepSurface(store *state.Store) error {
	stored, err := store.Surface()
	if c.Cells == nil || (err == nil && stored != nil) {
		return nil
	}
	cells, err := c.Cells()
	if err != nil {
		c.Log.Warn().Err(err).Msg("the mesh's cells cannot be read, so the dashboard draws its nodes alone")
		return nil
	}
	return store.Commit(state.Change{Surface: surface.Of(parts.Nodes(c.Mesh).Points, cells)})
}
