package control

import (
	"context"
	"io"
)

// Piece is a part of a backup.
type Piece struct {
	Backup string `json:"backup"`
	Data   []byte `json:"data"`
	Last   bool   `json:"last"`
}

// ReadBackup starts a backup if it is given no name, and returns the next piece.
var ReadBackup = Operation[string, Piece]{"backup"}

// Backup writes a campaign's store, as it is at one moment, in the form that state.Restore reads.
func Backup(ctx context.Context, learner Client, to io.Writer) error {
	for next := (Piece{}); !next.Last; {
		var err error
		next, err = ReadBackup.Ask(ctx, learner, next.Backup)
		if err != nil {
			return err
		}
		if _, err := to.Write(next.Data); err != nil {
			return err
		}
	}
	return nil
}

// Verification says whether a store is whole.
type Verification struct {
	Cases  int `json:"cases"`
	Labels int `json:"labels"`
	Model  int `json:"model"`
	// Faults is empty for a whole store.
	Faults []string `json:"faults"`
}

// Verify reads everything in the store.
var Verify = Operation[struct{}, Verification]{"verify"}
