package operations

import (
	"crypto/rand"
	"errors"
	"io"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/state"
)

// A backup is read in pieces, straight from the store. One that nobody has read for backupPatience is given up.
const backupPatience = time.Minute

// backups holds the backups under way.
type backups struct {
	store   *state.Store
	writing sync.WaitGroup

	mutex sync.Mutex
	open  map[string]*openBackup
}

type openBackup struct {
	reader *io.PipeReader
	idle   *time.Timer
}

// read starts a backup if it is given no name, and returns the next piece.
func (b *backups) read(name string) (control.Piece, error) {
	if name == "" {
		name = b.start()
	}
	b.mutex.Lock()
	backup := b.open[name]
	b.mutex.Unlock()
	if backup == nil {
		return control.Piece{}, errors.New("the backup was interrupted; start it again")
	}
	backup.idle.Reset(backupPatience)
	data := make([]byte, control.PieceBytes)
	n, err := io.ReadFull(backup.reader, data)
	if err != nil {
		b.end(name)
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return control.Piece{Backup: name, Data: data[:n], Last: true}, nil
	}
	return control.Piece{Backup: name, Data: data}, err
}

func (b *backups) start() (name string) {
	name = rand.Text()
	reader, writer := io.Pipe()
	b.writing.Go(func() { writer.CloseWithError(b.store.Backup(writer)) })
	b.mutex.Lock()
	defer b.mutex.Unlock()
	b.open[name] = &openBackup{reader: reader, idle: time.AfterFunc(backupPatience, func() { b.end(name) })}
	return name
}

func (b *backups) end(name string) {
	b.mutex.Lock()
	defer b.mutex.Unlock()
	backup := b.open[name]
	if backup != nil {
		backup.idle.Stop()
		_ = backup.reader.Close() // a pipe's Close never fails
		delete(b.open, name)
	}
}

func (b *backups) close() {
	b.mutex.Lock()
	names := slices.Collect(maps.Keys(b.open))
	b.mutex.Unlock()
	for _, name := range names {
		b.end(name)
	}
	b.writing.Wait()
}
