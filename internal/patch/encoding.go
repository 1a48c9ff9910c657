package patch

import (
	"bytes"
	"compress/flate"
	"encoding/json"
	"errors"
	"io"
	"slices"
)

// maxNodes bounds what a damaged text can unpack to.
const maxNodes = 1 << 28

// MarshalJSON implements json.Marshaler. The text is a byte for each node, deflated and in base64.
func (m Map) MarshalJSON() ([]byte, error) {
	var packed bytes.Buffer
	writer, err := flate.NewWriter(&packed, flate.BestSpeed)
	if err != nil {
		return nil, err
	}
	_, err = writer.Write(m.of)
	err = errors.Join(err, writer.Close())
	if err != nil {
		return nil, err
	}
	return json.Marshal(packed.Bytes())
}

// UnmarshalJSON implements json.Unmarshaler.
func (m *Map) UnmarshalJSON(text []byte) error {
	var packed []byte
	err := json.Unmarshal(text, &packed)
	if err != nil {
		return err
	}
	of, err := io.ReadAll(io.LimitReader(flate.NewReader(bytes.NewReader(packed)), maxNodes))
	if err != nil {
		return err
	}
	*m = newMap(of)
	if m.Len() > Count || slices.Contains(m.sizes, 0) {
		return errors.New("the patches are not numbered in a row")
	}
	return nil
}
