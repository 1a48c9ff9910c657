package api

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/quantity"
	"github.com/romstream/romstream/internal/snapshot"
	"github.com/romstream/romstream/state"
)

const labelForm = `a .npy file of snapshots, or JSON with either "snapshots" (rows of one length) or "class" (a text), and perhaps "field" and "quantities"`

const (
	// uploadMemory is what the copies of a piece take, and headerBytes what the header of an array of numbers does.
	uploadMemory = 4 * control.PieceBytes
	headerBytes  = 128
)

func (a *api) label(w http.ResponseWriter, r *http.Request) (err error) {
	var submission control.Submission
	submission.Case, err = caseID(r)
	if err != nil {
		return err
	}
	submission.Correct, err = flag(r, "correct", false)
	if err != nil {
		return err
	}
	submission.Time, err = caseTime(r)
	if err != nil {
		return err
	}
	if r.URL.Query().Has("quantities") {
		submission.Quantities, err = quantity.Decode([]byte(r.URL.Query().Get("quantities")))
	}
	if err != nil {
		return badRequest("the quantities are unusable: %v", err)
	}
	b, err := openBody(w, r, snapshot.MaxFileBytes)
	if err != nil {
		return err
	}
	content := bufio.NewReaderSize(b, 64<<10)
	start, _ := content.Peek(16) // an error comes again when the rest is read
	held, take := int64(uploadMemory), a.uploadLabel
	if !npy.Is(start) {
		held, take = labelBody, a.decodeLabel
		err = b.setLimit(labelBody)
	}
	if err != nil {
		return err
	}
	done, err := a.reserve(r, held)
	if err != nil {
		return err
	}
	defer done()
	err = take(r, content, &submission)
	if err != nil {
		return err
	}
	receipt, err := control.Submit.Ask(r.Context(), a.learner, submission)
	if err != nil {
		return err
	}
	return replyReceipt(w, receipt)
}

// uploadLabel passes a .npy file on as it comes. Its header tells at once if it is too large.
func (a *api) uploadLabel(r *http.Request, content *bufio.Reader, submission *control.Submission) error {
	start, _ := content.Peek(headerBytes)
	array, err := npy.Open(bytes.NewReader(start), int64(len(start)))
	if err == nil { // else the learner says what is wrong
		err = snapshot.CheckSize(array.Rows())
	}
	if errors.Is(err, snapshot.ErrTooLarge) {
		return problem{http.StatusRequestEntityTooLarge, err.Error()}
	}
	return submission.Attach(r.Context(), a.learner, func(file io.Writer) error {
		_, err := content.WriteTo(file)
		return err
	})
}

// jsonLabel is a label as it is read from JSON.
type jsonLabel struct {
	class            string
	snapshots, field npy.Builder
	quantities       map[string]float64
	// steps counts the rows of snapshots, and width is the length of each.
	steps, width int
	uneven       bool
}

func (a *api) decodeLabel(r *http.Request, content *bufio.Reader, submission *control.Submission) error {
	var label jsonLabel
	reader := newNumberReader(content)
	err := reader.elements('{', '}', func() error { return label.readMember(reader) })
	if err == nil {
		err = reader.end()
	}
	if err != nil {
		return unreadable(err, labelForm)
	}
	if label.uneven || (label.class == "") == (label.steps == 0) {
		return badRequest("the body holds no label; send %s", labelForm)
	}
	submission.Class = label.class
	if label.quantities != nil {
		submission.Quantities = label.quantities
	}
	if label.field.Len() > 0 {
		submission.Field = label.field.Encode(label.field.Len())
	} else {
		// The learner would refuse it too, but only after several copies of the snapshots.
		report, err := control.ReadCase.Ask(r.Context(), a.learner, submission.Case)
		if err != nil {
			return err
		}
		if report == nil || (report.Stage == state.Answered && !report.Reconstructed) {
			return &romstream.Refusal{Reason: control.FieldNeeded}
		}
	}
	if label.steps > 0 {
		return submission.Attach(r.Context(), a.learner, func(file io.Writer) error {
			_, err := file.Write(label.snapshots.Encode(label.steps, label.width))
			return err
		})
	}
	return nil
}

// readMember refuses a key that it does not know, since a misspelt one would otherwise do nothing.
func (l *jsonLabel) readMember(reader numberReader) error {
	key, err := reader.ReadToken()
	if err != nil {
		return err
	}
	switch strings.ToLower(key.String()) {
	case "snapshots":
		return reader.elements('[', ']', func() error { return l.readRow(reader) })
	case "field":
		return reader.array(l.field.Add)
	case "quantities":
		value, err := reader.ReadValue()
		if err == nil {
			l.quantities, err = quantity.Decode(value)
		}
		return err
	case "class":
		value, err := reader.ReadToken()
		if err != nil || value.Kind() == 'n' {
			return err
		}
		if value.Kind() != '"' {
			return errors.New("the class is not a text")
		}
		l.class = value.String()
		return nil
	}
	return fmt.Errorf("unknown field %q", clipped(key.String()))
}

func (l *jsonLabel) readRow(reader numberReader) error {
	before := l.snapshots.Len()
	err := reader.array(l.snapshots.Add)
	width := l.snapshots.Len() - before
	if width == 0 || (l.steps > 0 && width != l.width) {
		l.uneven = true
	}
	l.width = width
	l.steps++
	return err
}

func replyReceipt(w http.ResponseWriter, receipt control.Receipt) error {
	if receipt.Effect == control.Conflicting || receipt.Effect == control.Refused {
		return &romstream.Refusal{Reason: receipt.Reason, Conflict: receipt.Effect == control.Conflicting || receipt.IDReused}
	}
	return reply(w, http.StatusOK, receipt)
}
