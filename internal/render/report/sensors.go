package report

import (
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/learners/sensors"
)

// WriteSites writes proposed sensors as a table that is also a layout.
func WriteSites(w io.Writer, sites []sensors.Site) error {
	rows := [][]string{{"name", "x", "y", "z", "noise", "node", "seen"}}
	for _, s := range sites {
		row := []string{s.Name}
		for _, v := range append(s.Point[:], s.Noise) {
			row = append(row, strconv.FormatFloat(v, 'f', -1, 64))
		}
		rows = append(rows, append(row, strconv.Itoa(s.Node), strconv.FormatFloat(s.Seen, 'f', 4, 64)))
	}
	_, err := w.Write(CSV(rows))
	return err
}

// WriteSensed is WriteCSV for the answers to readings, with what the sensors saw.
func WriteSensed(w io.Writer, answers []romstream.Recommendation) error {
	rows := answerRows(answers)
	rows[0] = append(rows[0], "sensors", "seen", "too_few", "left_out")
	for i, answer := range answers {
		s := answer.Sensing
		var faults []string
		for _, name := range slices.Sorted(maps.Keys(s.LeftOut)) {
			faults = append(faults, name+":"+string(s.LeftOut[name]))
		}
		rows[i+1] = append(rows[i+1], strconv.Itoa(s.Used), strconv.FormatFloat(s.Seen, 'f', 4, 64), strconv.FormatBool(s.TooFew), strings.Join(faults, "|"))
	}
	_, err := w.Write(CSV(withFlags(rows, answers)))
	return err
}
