package service

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/surface"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// Create starts a campaign in config.Dir without serving it, or gives a stopped one config's settings. It uses Dir,
// Connection, Mesh, Cells, Adjust and Log. For a campaign that is being served it returns state.ErrInUse.
func Create(config Config) (err error) {
	dir := filepath.Join(config.Dir, storeDir)
	if len(config.Mesh.Points) == 0 && !state.Exists(dir) {
		return fmt.Errorf("%w: %s holds no campaign, and a new one needs its mesh; give it with --mesh", ErrConfig, config.Dir)
	}
	store, err := state.Open(dir, config.Log)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	if len(config.Mesh.Points) == 0 {
		config.Mesh, err = store.Mesh()
		if err != nil {
			return fmt.Errorf("reading the campaign's mesh: %w; give it with --mesh", err)
		}
	}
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
	return store.Commit(state.Change{Surface: surface.Of(c.Mesh.Points, cells)})
}
