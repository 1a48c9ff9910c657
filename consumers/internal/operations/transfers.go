package operations

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/disk"
	"github.com/romstream/romstream/internal/errclass"
	"github.com/romstream/romstream/internal/snapshot"
)

// A transfer that nobody has touched for transferPatience is given up.
const transferPatience = 2 * time.Minute

// transfers holds the scratch files that clients write or read in pieces.
type transfers struct {
	dir string

	mutex sync.Mutex
	open  map[string]*transfer
}

type transfer struct {
	file *os.File
	idle *time.Timer
}

// add takes a file over, and returns its name.
func (t *transfers) add(file *os.File) (name string) {
	name = rand.Text()
	t.mutex.Lock()
	defer t.mutex.Unlock()
	t.open[name] = &transfer{file: file, idle: time.AfterFunc(transferPatience, func() { t.end(name) })}
	return name
}

var errNoTransfer = errors.New("the transfer was interrupted; start it again")

func (t *transfers) find(name string) (*os.File, error) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	found := t.open[name]
	if found == nil {
		return nil, errNoTransfer
	}
	found.idle.Reset(transferPatience)
	return found.file, nil
}

// take hands a file over to the caller, who closes it.
func (t *transfers) take(name string) (*os.File, error) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	found := t.open[name]
	if found == nil {
		return nil, errNoTransfer
	}
	found.idle.Stop()
	delete(t.open, name)
	return found.file, nil
}

func (t *transfers) end(name string) {
	file, err := t.take(name)
	if err == nil {
		_ = file.Close() // nobody reads it again
	}
}

func (t *transfers) write(piece control.TransferPiece) (name string, err error) {
	if piece.Offset < 0 || piece.Offset > snapshot.MaxFileBytes {
		return "", errclass.BadInput.Errorf("a solution's file has at most %d bytes; %w", snapshot.MaxFileBytes, snapshot.ErrTooLarge)
	}
	err = disk.CheckRoom(t.dir, len(piece.Data))
	if err != nil {
		return piece.Transfer, err
	}
	if piece.Transfer == "" {
		file, err := disk.Scratch(t.dir)
		if err != nil {
			return "", err
		}
		piece.Transfer = t.add(file)
	}
	file, err := t.find(piece.Transfer)
	if err == nil {
		_, err = file.WriteAt(piece.Data, piece.Offset)
	}
	return piece.Transfer, err
}

func (t *transfers) read(request []byte) ([]byte, error) {
	var piece control.TransferPiece
	err := json.Unmarshal(request, &piece)
	if err != nil {
		return nil, errclass.BadInput.Errorf("the request for %s cannot be read: %w", control.ReadTransfer, err)
	}
	file, err := t.find(piece.Transfer)
	if err != nil {
		return nil, err
	}
	data := make([]byte, control.PieceBytes)
	n, err := file.ReadAt(data, piece.Offset)
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return data[:n], err
}

func (t *transfers) close() {
	t.mutex.Lock()
	names := slices.Collect(maps.Keys(t.open))
	t.mutex.Unlock()
	for _, name := range names {
		t.end(name)
	}
}
