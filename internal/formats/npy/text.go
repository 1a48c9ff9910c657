package npy

import (
	"bytes"
	"encoding/binary"
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var textType = regexp.MustCompile(`^([<>|=]?)([US])([1-9]\d{0,4})$`)

// DecodeTexts reads a vector of strings. isText is false for an array of another type.
func DecodeTexts(data []byte) (texts []string, isText bool, err error) {
	header, end, err := readHeader(bytes.NewReader(data), int64(len(data)))
	descr := descrEntry.FindStringSubmatch(header)
	if err != nil || descr == nil || !textType.MatchString(descr[1]) {
		return nil, false, err
	}
	kind := textType.FindStringSubmatch(descr[1])
	width, _ := strconv.Atoi(kind[3])
	if kind[2] == "U" { // UTF-32
		width *= 4
	}
	var array Array
	if err := array.parseHeader(strings.Replace(header, descr[0], `'descr': '|u1'`, 1)); err != nil {
		return nil, true, err
	}
	if len(array.Shape) == 0 || array.Len() != slices.Max(array.Shape) || array.Len() > len(data[end:])/width {
		return nil, true, errors.New("the array of text is truncated, or is not a vector; save one name for each case")
	}
	var order binary.ByteOrder = binary.LittleEndian
	if kind[1] == ">" {
		order = binary.BigEndian
	}
	for raw := range slices.Chunk(data[end:][:array.Len()*width], width) {
		text := string(raw)
		if kind[2] == "U" {
			var runes []rune
			for unit := range slices.Chunk(raw, 4) {
				runes = append(runes, rune(order.Uint32(unit)))
			}
			text = string(runes)
		}
		texts = append(texts, strings.TrimRight(text, "\x00"))
	}
	return texts, true, nil
}
