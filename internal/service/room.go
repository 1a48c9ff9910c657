package service

import (
	"context"
	"time"

	"github.com/romstream/romstream/internal/disk"
)

// roomEvery is how often the embedded broker's disk is looked at.
const roomEvery = 100 * time.Millisecond

// watchRoom turns producers away while the embedded broker's disk is down to its reserve. JetStream shuts itself down
// on a disk that is really full, so it is started again once there is room.
func (s *Service) watchRoom(ctx context.Context) error {
	log := s.config.Log
	wasFull := false
	refusing := false
	for ticks := time.Tick(roomEvery); ; {
		select {
		case <-ticks:
		case <-ctx.Done():
			return nil
		}
		switch full := disk.Check(s.config.Dir); {
		case full != nil:
			// With no byte free this fails, and so does every field.
			refusing = refusing || s.Campaign.RefuseFields(ctx, true) == nil
			if !wasFull {
				log.Error().Err(full).Msg("no more fields are taken")
			}
			wasFull = true
		case wasFull || !s.broker.Works():
			// A failed write may have left a stream unusable, and only a start recovers it.
			if err := s.broker.Restart(); err != nil {
				return err
			}
			if s.Campaign.Retry(ctx, "taking fields again", func() error { return s.Campaign.RefuseFields(ctx, false) }) == nil {
				wasFull, refusing = false, false
				log.Info().Msg("the disk has room, so fields are taken again")
			}
		}
	}
}
