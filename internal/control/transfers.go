package control

import (
	"context"
	"encoding/json"
	"io"
)

// PieceBytes is the most that one request carries of a backup or a transfer.
const PieceBytes = 4 << 20

// TransferPiece is a part of a transfer: a scratch file of the learner's, for what is too large for one request.
type TransferPiece struct {
	Transfer string `json:"transfer"`
	Offset   int64  `json:"offset"`
	Data     []byte `json:"-"`
}

func (p *TransferPiece) detach() []byte           { return p.Data }
func (p *TransferPiece) attach(attachment []byte) { p.Data = attachment }

var (
	// WriteTransfer starts one if the piece names none, and returns its name.
	WriteTransfer = Operation[TransferPiece, string]{"write-transfer"}
	// EndTransfer frees one. So does the submission that names it, and a long silence.
	EndTransfer = Operation[string, struct{}]{"end-transfer"}
)

// ReadTransfer takes a TransferPiece. Its reply is no JSON, but up to PieceBytes from the offset on, and nothing at the end.
const ReadTransfer = "read-transfer"

// Files describes a transfer that holds files, one after the other.
type Files struct {
	Transfer string            `json:"transfer"`
	List     []TransferredFile `json:"files"`
}

// TransferredFile is one of those.
type TransferredFile struct {
	Name  string `json:"name"`
	Bytes int64  `json:"bytes"`
}

// Download reads a transfer from its start.
func Download(ctx context.Context, learner Client, transfer string) io.Reader {
	next := TransferPiece{Transfer: transfer}
	var left []byte
	return readerFunc(func(dst []byte) (n int, err error) {
		if len(left) == 0 {
			request, _ := json.Marshal(next) // a text and a number always encode
			left, err = learner.Request(ctx, ReadTransfer, request)
			next.Offset += int64(len(left))
		}
		if err == nil && len(left) == 0 {
			err = io.EOF
		}
		n = copy(dst, left)
		left = left[n:]
		return n, err
	})
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(dst []byte) (int, error) { return f(dst) }
