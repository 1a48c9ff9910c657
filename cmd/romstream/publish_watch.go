package main

import (
	"cmp"
	"context"
	"errors"
	"path/filepath"
	"sync"
	"time"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/formats/fieldfile"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/producers"
)

const (
	// meshPatience bounds the wait for the learner to send its mesh.
	meshPatience = time.Minute
	// refreshEvery is how often a watch looks for a newer model to check the fields against.
	refreshEvery = 30 * time.Second
)

// reading returns how files are read for the campaign as it stands, and the identity of its store.
func (p publishCommand) reading(ctx context.Context, c *console, client *producers.Client) (options fieldfile.Options, store string, err error) {
	release, err := client.Release(ctx)
	if err != nil {
		return options, "", err
	}
	// A model that cannot be decoded, such as one of a newer romstream, only takes away a check.
	model, _ := recommender.Decode(release.Model)
	options, err = p.Input.options(c, model)
	if err != nil {
		return options, "", err
	}
	options.Nodes = release.MeshNodes
	options.Parts = release.Parts
	options.FetchMesh = sync.OnceValue(func() romstream.Mesh {
		ctx, cancel := context.WithTimeout(ctx, meshPatience)
		defer cancel()
		mesh, err := client.Mesh(ctx)
		if err != nil {
			c.log.Warn().Err(err).Msg("the campaign's mesh is not at hand, so rows are taken in the order of their ids; --mesh gives it")
		}
		return mesh
	})
	_, err = addMesh(&options, p.Mesh, p.Files)
	return options, release.Store, err
}

// watch ends without an error when it is interrupted or its time is up, since that is how a watch ends.
func (p publishCommand) watch(ctx context.Context, c *console, client *producers.Client, options fieldfile.Options, store string) error {
	folder := producers.Folder{
		Dir: p.Watch, Settle: p.Settle, Skip: options.Skip,
		Record: cmp.Or(p.WatchRecord, filepath.Join(p.Watch, ".romstream-"+durable.Name(store)[:12])),
	}
	var earlier fieldfile.Levels
	refreshed := time.Now()
	c.log.Info().Str("folder", p.Watch).Msg("watching")
	err := folder.Watch(ctx, func(ctx context.Context, path string) error {
		if time.Since(refreshed) > refreshEvery {
			if newer, _, err := p.reading(ctx, c, client); err == nil {
				options, refreshed = newer, time.Now()
			}
		}
		options.Earlier, options.Progress = &earlier, nil
		cases, err := fieldfile.OpenSet([]string{path}, p.Input.Rows, options)
		if err != nil {
			c.log.Warn().Str("file", path).Msg(err.Error())
			return &romstream.Refusal{Case: path, Reason: err.Error()}
		}
		refusals, err := publishAll(ctx, c, cases, func(ctx context.Context, field romstream.Case) error {
			if err := field.Field.Check(options.Nodes); err != nil {
				return &romstream.Refusal{Case: field.ID, Reason: err.Error()}
			}
			return client.Publish(ctx, field)
		})
		if err != nil {
			return err
		}
		if c.reportRefusals(refusals) != nil {
			return refusals[0]
		}
		c.log.Info().Str("file", path).Int("cases", cases.Len()).Msg("published")
		return nil
	})
	if ctx.Err() != nil && errors.Is(err, ctx.Err()) {
		return nil
	}
	return err
}
