package consumers

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/state"
	"github.com/romstream/romstream/streams"
)

// A backup is read in pieces, straight from the store. One that nobody has read for backupPatience is given up.
const (
	backupPiece    = 4 << 20
	backupPatience = time.Minute
)

// backups holds the backups under way.
type backups struct {
	mutex   sync.Mutex
	open    map[string]*openBackup
	writing sync.WaitGroup
}

type openBackup struct {
	reader *io.PipeReader
	idle   *time.Timer
}

func (l *Learner) readBackup(_ context.Context, name string) (control.Piece, error) {
	name, backup := l.backups.find(name, l.Store)
	if backup == nil {
		return control.Piece{}, errors.New("the backup was interrupted; start it again")
	}
	data := make([]byte, backupPiece)
	n, err := io.ReadFull(backup.reader, data)
	if err != nil {
		l.backups.end(name)
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return control.Piece{Backup: name, Data: data[:n], Last: true}, nil
	}
	return control.Piece{Backup: name, Data: data}, err
}

func (b *backups) find(name string, store *state.Store) (string, *openBackup) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	if name == "" {
		name = rand.Text()
		reader, writer := io.Pipe()
		b.writing.Go(func() { writer.CloseWithError(store.Backup(writer)) })
		if b.open == nil {
			b.open = map[string]*openBackup{}
		}
		b.open[name] = &openBackup{reader, time.AfterFunc(backupPatience, func() { b.end(name) })}
	}
	if backup := b.open[name]; backup != nil {
		backup.idle.Reset(backupPatience)
	}
	return name, b.open[name]
}

// end gives up one backup, or with no name all, and then waits until none reads the store.
func (b *backups) end(name string) {
	b.mutex.Lock()
	for other, backup := range b.open {
		if name == "" || other == name {
			backup.idle.Stop()
			_ = backup.reader.Close()
			delete(b.open, other)
		}
	}
	b.mutex.Unlock()
	if name == "" {
		b.writing.Wait()
	}
}

// Close ends what a learner at rest still reads from its store. A running one does so when Run returns.
func (l *Learner) Close() { l.backups.end("") }

func (l *Learner) verify(ctx context.Context, _ struct{}) (control.Verification, error) {
	v := control.Verification{Model: l.Store.Progress().Model, Cases: l.Store.Tally().Cases, Labels: l.Store.Tally().Stages[state.Solved], Faults: []string{}}
	faults := l.Store.Verify(func(c state.Case) error {
		if ctx.Err() != nil {
			return nil
		}
		return l.verifyCase(c)
	})
	if v.Model > 0 {
		_, modelErr := l.storedModel(v.Model)
		_, lessonErr := l.storedLesson(v.Model)
		if err := errors.Join(modelErr, lessonErr); err != nil {
			faults = append(faults, err)
		}
	}
	for _, fault := range faults {
		v.Faults = append(v.Faults, fault.Error())
	}
	return v, ctx.Err()
}

func (l *Learner) verifyCase(c state.Case) error {
	field, err := l.Store.Field(c.ID)
	if err != nil {
		return err
	}
	if !c.Reconstructed && streams.Digest(field) != c.Digest {
		return errors.New("its field has changed on disk")
	}
	if c.Stage != state.Solved || c.Width == 0 {
		return field.Check(len(l.Mesh.Points))
	}
	snapshots, err := l.Store.Snapshots(c.ID)
	if err == nil && snapshots.Width() != c.Width {
		err = fmt.Errorf("its snapshots have %d values, not %d", snapshots.Width(), c.Width)
	}
	return errors.Join(err, snapshots.Check())
}
