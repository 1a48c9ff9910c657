package control

import (
	"bytes"
	"cmp"
	"context"
	"io"
	"slices"
	"time"

	"github.com/romstream/romstream/internal/pieces"
)

// Effect says what became of something that was handed in.
type Effect string

// The effects.
const (
	Stored    Effect = "stored"
	Corrected Effect = "corrected"
	// Repeated means that the store already had the very same.
	Repeated Effect = "repeated"
	// Conflicting means that the store has something else under that name, and keeps it.
	Conflicting Effect = "conflicting"
	// Refused means that it is unusable.
	Refused Effect = "refused"
	// Failed means that a job is closed without a label.
	Failed Effect = "failed"
)

// Receipt is the answer to something that was handed in.
type Receipt struct {
	Effect Effect `json:"effect"`
	// Reason explains a conflict, a refusal or a failure.
	Reason string `json:"reason,omitempty"`
	// IDReused says that it is refused because its id stands for another field.
	IDReused bool `json:"id_reused,omitempty"`
}

// FieldNeeded is why a label without a field is refused, for a case whose field the store does not hold.
const FieldNeeded = "the store holds no field for this case; send the field with the label"

// Submission brings a case, its label or both from outside the streams.
type Submission struct {
	Case string `json:"case"`
	// Field is a .npy file. It is needed unless the store holds the case's field.
	Field []byte `json:"field,omitempty"`
	// Time may come with a new case.
	Time time.Time `json:"time,omitzero"`
	// The label is a Class, or Snapshots as a .npy file. With neither, the case is only added.
	Class     string `json:"class,omitempty"`
	Snapshots []byte `json:"snapshots,omitempty"`
	// Quantities may go with either.
	Quantities map[string]float64 `json:"quantities,omitempty"`
	// Upload may name a transfer that holds the file of the snapshots, and the learner then sets Uploaded.
	Upload   string            `json:"upload,omitempty"`
	Uploaded *io.SectionReader `json:"-"`
	// Correct lets the label replace another.
	Correct bool `json:"correct,omitempty"`

	// Round is set for the result of an exported job, and Failure if that gave no label.
	Round   int    `json:"round,omitempty"`
	Failure string `json:"failure,omitempty"`
	// More says that further submissions follow, and then CatchUp.
	More bool `json:"more,omitempty"`
}

// SnapshotsFile returns the .npy file of the snapshots, or nil.
func (s Submission) SnapshotsFile() *io.SectionReader {
	if s.Snapshots == nil {
		return s.Uploaded
	}
	return io.NewSectionReader(bytes.NewReader(s.Snapshots), 0, int64(len(s.Snapshots)))
}

// Attach gives the submission the .npy file that a function writes. A large one goes to the learner meanwhile.
func (s *Submission) Attach(ctx context.Context, learner Client, write func(io.Writer) error) error {
	var offset int64
	send := func(data []byte) error {
		if offset == 0 && len(data) < PieceBytes {
			s.Snapshots = slices.Clone(data)
			return nil
		}
		name, err := WriteTransfer.Ask(ctx, learner, TransferPiece{Transfer: s.Upload, Offset: offset, Data: data})
		s.Upload = cmp.Or(s.Upload, name)
		offset += int64(len(data))
		return err
	}
	file := pieces.NewWriter(PieceBytes, send)
	err := write(file)
	if err == nil {
		err = file.Flush()
	}
	if err != nil && s.Upload != "" {
		_, _ = EndTransfer.Ask(ctx, learner, s.Upload) // else it expires
	}
	return err
}

// inlineSnapshots is the most bytes of snapshots that travel within the JSON, where base64 costs several copies.
const inlineSnapshots = 1 << 20

func (s *Submission) detach() (attachment []byte) {
	if len(s.Snapshots) > inlineSnapshots {
		attachment = s.Snapshots
		s.Snapshots = nil
	}
	return attachment
}

func (s *Submission) attach(attachment []byte) { s.Snapshots = attachment }

// Submit takes a submission. It returns once the store has synced it.
var Submit = Operation[Submission, Receipt]{"submit"}

// ReinstateLabels undoes the latest retirement of labels, after a false alarm, and returns how many train again.
var ReinstateLabels = Operation[struct{}, int]{"reinstate-labels"}
