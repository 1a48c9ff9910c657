// Package pieces cuts what is written into pieces of one size.
package pieces

// Writer passes on whole pieces. Unlike a bufio.Writer, it never passes on a larger one.
type Writer struct {
	size  int
	piece []byte
	send  func(piece []byte) error
}

// NewWriter takes a function that does not keep the piece.
func NewWriter(size int, send func(piece []byte) error) *Writer {
	return &Writer{size: size, send: send}
}

// Write implements io.Writer.
func (w *Writer) Write(data []byte) (written int, err error) {
	for written < len(data) && err == nil {
		count := min(len(data)-written, w.size-len(w.piece))
		w.piece = append(w.piece, data[written:written+count]...)
		written += count
		if len(w.piece) == w.size {
			err = w.Flush()
		}
	}
	return written, err
}

// Flush passes on what is left, if anything is.
func (w *Writer) Flush() error {
	if len(w.piece) == 0 {
		return nil
	}
	piece := w.piece
	w.piece = w.piece[:0]
	return w.send(piece)
}
