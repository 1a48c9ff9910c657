package fieldfile

import (
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/xuri/excelize/v2"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/internal/formats/table"
	"github.com/romstream/romstream/internal/stamp"
	"github.com/romstream/romstream/internal/testkit"
)

var (
	rig = romstream.Layout{Name: "rig", Sensors: []romstream.Sensor{
		{Name: "tip", Point: [3]float64{0, 0, 3}, Noise: 0.5}, {Name: "root", Noise: 1}, {Name: "edge", Point: [3]float64{1, 0, 0}, Noise: 1},
	}}
	rigValues = []map[string]float64{{"tip": 1000.5, "root": 300, "edge": 1200}, {"tip": 1001.5, "root": 301, "edge": 1201}}
	// secondTime is that of the second reading, in the samples whose names start with "dated".
	secondTime = time.Date(2024, time.March, 13, 14, 0, 1, 0, time.UTC)
)

var readingSamples = map[string]string{
	"plain":   "tip,root,edge\n1000.5,300,1200\n1001.5,301,1201\n",
	"summary": "time,tip,root,edge\n0,1000.5,300,1200\n1,1001.5,301,1201\n\nMean,1001,300.5,1200.5\nStd. dev.,0.7,0.7,0.7\n,2002,601,2401\nEnd of the log\n",
	"named":   "case,tip,root,edge\na,1000.5,300,1200\nb,1001.5,301,1201\nAverage,1001,300.5,1200.5\n",
	"titled":  "Rig 4; run 2\nExported 2024-03-01\n\nZeit;TIP;Root;Edge\ns;K;K;K\n0,0;1.000,5;300;1.200\n0,5;1.001,5;301;1.201\n",
	"spaces":  "# t (s)  tip [K]  root [K]  edge [K]\n0  1000.5  300  1200\n1  1001.5  301  1201\n",
	"paged":   "n, tip, root, edge\n1, 1000.5, 300, 1200\nPage 2\nn, tip, root, edge\n-, K, K, K\n2, 1001.5, 301, 1201\n",
	"wrapped": "\"tip\n[K]\",root,edge,note\n1000.5,300,1200,\"two\nlines, 1\"\n1001.5,301,1201,\n",
	"labview": "LabVIEW Measurement\t\nChannels\t3\t\t\t\nSamples\t1\t1\t1\t\n***End_of_Header***\t\t\t\t\nX_Value\ttip\troot\tedge\tComment\n0\t1000.5\t300\t1200\n1\t1001.5\t301\t1201\n",
	"scanner": "time,channel,value\n0.0,tip,1000.5\n0.1,root,300\n0.2,edge,1200\n1.0,tip,1001.5\n1.1,root,301\n1.2,edge,1201\n",
	"dated toa5": "\"TOA5\",\"Rig\",\"CR1000\"\n\"TIMESTAMP\",\"RECORD\",\"tip_Avg\",\"root_Avg\",\"edge_Avg\"\n\"TS\",\"RN\",\"K\",\"K\",\"K\"\n\"\",\"\",\"Avg\",\"Avg\",\"Avg\"\n" +
		"\"2024-03-13 14:00:00\",0,1000.5,300,1200\n\"2024-03-13 14:00:01\",1,1001.5,301,1201\n",
	"dated apart":  "Date,Time,tip,root,edge\n3/13/2024,2:00:00 PM,1000.5,300,1200\n3/13/2024,2:00:01 PM,1001.5,301,1201\n",
	"dated spaces": "time tip root edge\n13.03.2024 14:00:00 1000.5 300 1200\n13.03.2024 14:00:01 1001.5 301 1201\n",
	"dated serial": "date,tip,root,edge\n45364.583333333,1000.5,300,1200\n45364.583344907,1001.5,301,1201\n",
	"dated epoch":  "timestamp,tip,root,edge\n1710338400000,1000.5,300,1200\n1710338401000,1001.5,301,1201\n",
	"dated long": "Sensor;Time;Value;Unit\nTIP;13-Mar-2024 14:00:01;1001.5;K\ntip;13-Mar-2024 14:00:00;1000.5;K\nroot;13-Mar-2024 14:00:00;300;K\nroot;13-Mar-2024 14:00:01;301;K\n" +
		"edge;13-Mar-2024 14:00:00;1200;K\nedge;13-Mar-2024 14:00:01;1201;K\nfan;13-Mar-2024 14:00:00;3000;rpm\n",
	"dated workbook": workbookOf(map[string][][]any{"Notes": {{"Rig 4"}}, "Log": {
		{"Thermocouples"}, {}, {"when", "tip", "root", "edge"}, {secondTime.Add(-time.Second), 1000.5, 300, 1200}, {secondTime, 1001.5, 301, 1201},
	}}),
}

func workbookOf(sheets map[string][][]any) string {
	file := excelize.NewFile()
	for name, rows := range sheets {
		_, _ = file.NewSheet(name)
		for i, row := range rows {
			cell, _ := excelize.CoordinatesToCellName(1, i+1)
			_ = file.SetSheetRow(name, cell, &row)
		}
	}
	data, _ := file.WriteToBuffer()
	_ = file.Close()
	return data.String()
}

func TestReadingsAsLoggersAndSpreadsheetsWriteThem(t *testing.T) {
	for name, content := range readingSamples {
		readings, err := ReadReadings(write(t, "r", content), rig, Rows{}, Options{})
		if err != nil || !slices.EqualFunc(readings, rigValues, func(r romstream.Reading, want map[string]float64) bool { return maps.Equal(r.Values, want) }) {
			t.Errorf("%s gave %v, %v", name, readings, err)
		} else if at := readings[1].Time; at.IsZero() == strings.HasPrefix(name, "dated") || (!at.IsZero() && !at.Equal(secondTime)) {
			t.Errorf("%s has the time %v", name, at)
		}
	}
}

func TestDoubtfulReadingsAreRefused(t *testing.T) {
	const ambiguous = "date,tip,root\n01/03/2024 10:00,1,2\n02/03/2024 10:00,1,2\n"
	for cause, content := range map[string]string{
		"1 March or 3 January":  ambiguous,
		"line 3 has 2 cells":    "time,tip,root\n0,1,2\n1,1\n",
		"line 3 has 1 cells":    "time,tip,root\n0,1,2\nlogger restarted\n1,1,2\n",
		"line 2 has 5 cells":    "time,tip,root\n0,1,5,2,5\n",
		"row 2":                 "date,tip\n2024-03-01,1\n2024-03-32,1\n2024-04-01,1\n",
		"second value":          "time,sensor,value\n0,tip,1\n0,root,1\n0,edge,1\n0,tip,2\n",
		"named like a sensor":   "a,b\n1,2\n",
		"--sheet":               workbookOf(map[string][][]any{"A": {{"tip"}, {1}, {2}}, "B": {{"tip"}, {3}, {4}}}),
		"save the sheet as CSV": readingSamples["dated workbook"][:2000],
	} {
		_, err := ReadReadings(write(t, "r.xlsx", content), rig, Rows{}, Options{})
		wantError(t, err, cause)
	}
	readings := testkit.Must(ReadReadings(write(t, "r", ambiguous), rig, Rows{}, Options{Text: table.Options{Dates: stamp.MonthFirst}}))(t)
	if readings[1].Time.Month() != time.February {
		t.Errorf("the readings are %v", readings)
	}
}

func TestReadingsInAnotherUnitAreHeldAgainstTheFieldsAtTheSensors(t *testing.T) {
	var notes []string
	options := Options{Model: Footprint{Mesh: tetrahedron, Means: field}, Note: func(text string) { notes = append(notes, text) }}
	celsius := write(t, "r", "tip,root,edge\n[°C],[°C],[°C]\n727,27,927\n")
	_, err := ReadReadings(celsius, rig, Rows{}, options)
	wantError(t, err, "says Celsius")
	// In a campaign of Celsius, a sensor at the cold root reads far below the fields' mean.
	testkit.Must(ReadReadings(write(t, "r", "root (°C)\n305\n"), rig, Rows{}, options))(t)
	testkit.Must(ReadReadings(write(t, "r", "tip,root,edge\n727,27,927\n"), rig, Rows{}, options))(t)
	if len(notes) != 1 || !strings.Contains(notes[0], "--unit C") {
		t.Errorf("the notes are %q", notes)
	}
	options.Unit = Conversion{"K", "K"}
	if got := testkit.Must(ReadReadings(celsius, rig, Rows{}, options))(t)[0].Values["root"]; got != 300.15 {
		t.Errorf("27 °C became %v", got)
	}
}

func TestLayoutsHaveTheSameTolerance(t *testing.T) {
	for _, content := range []string{
		"Sensors of rig 4\n\nSensor;X [mm];Y [mm];Z [mm];Noise\n;mm;mm;mm;K\ntip;0;0;3;0,5\nroot;0;0;0;1\nedge;1;0;0;1\nChecked in March\n",
		workbookOf(map[string][][]any{"Sheet1": {{"NAME", "x", "y", "z", "sigma"}, {"tip", 0, 0, 3, 0.5}, {"root", 0, 0, 0}, {"edge", 1, 0, 0}}}),
	} {
		if got, err := ReadSensors(write(t, "layout", content), 1, Options{}); !slices.Equal(got, rig.Sensors) {
			t.Errorf("%.40q gave %v, %v", content, got, err)
		}
	}
}

func TestFieldsAndLabelsInAWorkbook(t *testing.T) {
	book := write(t, "a.xlsx", workbookOf(map[string][][]any{"Sheet1": {{"node", "T"}, {1, 300.5}, {2, 1200.25}, {3, 998}, {4, 1000.125}}}))
	wantFields(t, book, Options{Mesh: numbered}, field)
	set := threeCases(t, Options{})
	rows := [][]any{{"class"}, {"hot"}, {"cold, \"very\""}, {"hot"}}
	if got := testkit.Must(set.ReadLabels(write(t, "l.xlsx", workbookOf(map[string][][]any{"Sheet1": rows}))))(t); !slices.Equal(got, []string{"hot", `cold, "very"`, "hot"}) {
		t.Errorf("the classes are %q", got)
	}
	for _, content := range []string{"class\na\n\"b\nc\"\nd\n", "a\n\"b\nd\n"} {
		_, err := set.ReadLabels(write(t, "l.txt", content))
		wantError(t, err, "one line")
	}
}
