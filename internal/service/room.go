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
	log, refusing := s.config.Log, false
	for ticks := time.Tick(roomEvery); ; {
		select {
		case <-ticks:
		case <-ctx.Done():
			return nil
		}
		full := disk.Check(s.config.Dir)
		if (full != nil) == refusing && (refusing || s.broker.Works()) {
			continue
		}
		if full != nil {
			if refusing = s.Campaign.RefuseFields(ctx, true) == nil || !s.broker.Works(); refusing {
				log.Error().Err(full).Msg("no more fields are taken")
			}
			continue
		}
		// A failed write may have left a stream unusable, and only a start recovers it.
		if err := s.broker.Restart(); err != nil {
			return err
		}
		if s.Campaign.Retry(ctx, "taking fields again", func() error { return s.Campaign.RefuseFields(ctx, false) }) == nil {
			refusing = false
			log.Info().Msg("the disk has room, so fields are taken again")
		}
	}
}
