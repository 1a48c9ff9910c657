package recommender

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
)

// A model file is one line, which gives the format's version and the CRC-32 of the rest, and then a JSON object.
// Format 2 adds parts to format 1 and makes others optional, so one reader takes both.
const (
	formatVersion = 2
	firstLine     = "romstream model %d %08x"
)

type modelFile struct {
	Description
	Learnt learnt `json:"parts"`
}

// Encode returns the model's file.
func (m *Model) Encode() ([]byte, error) {
	body, err := json.Marshal(modelFile{m.Description, m.learnt})
	if err != nil {
		return nil, fmt.Errorf("encoding the model: %w", err)
	}
	return append(fmt.Appendf(nil, firstLine+"\n", formatVersion, crc32.ChecksumIEEE(body)), body...), nil
}

// Decode reads a model's file.
func Decode(data []byte) (*Model, error) {
	line, body, _ := bytes.Cut(data, []byte("\n"))
	var format int
	var checksum uint32
	if _, err := fmt.Sscanf(string(line[:min(len(line), 64)]), firstLine, &format, &checksum); err != nil {
		return nil, errors.New("not a romstream model; make one with `romstream train`")
	}
	if format > formatVersion {
		return nil, fmt.Errorf("the model has format %d and this romstream reads up to %d; use a newer romstream", format, formatVersion)
	}
	if crc32.ChecksumIEEE(body) != checksum {
		return nil, errors.New("the model is truncated or damaged: its checksum does not match; copy or train it again")
	}
	var file modelFile
	err := json.Unmarshal(body, &file)
	model := &Model{file.Description, file.Learnt}
	if err == nil {
		err = model.check()
	}
	if err != nil {
		return nil, fmt.Errorf("the model is damaged: %w", err)
	}
	return model, nil
}
