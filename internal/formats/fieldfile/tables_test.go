package fieldfile

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/unicode"

	"github.com/romstream/romstream/internal/formats/npy"
	"github.com/romstream/romstream/internal/formats/table"
	"github.com/romstream/romstream/internal/testkit"
)

func encoded(e encoding.Encoding, text string) string {
	text, err := e.NewEncoder().String(text)
	if err != nil {
		panic(err)
	}
	return text
}

const plainTable = "node,p,T (°C)\n3,1.5,998\n1,1.5,300.5\n4,1.5,1000.125\n2,1.5,1200.25\n"

var tableSamples = map[string]string{
	"R":                "\"node\" \"T\"\n\"1\" 3 998\n\"2\" 1 300.5\n\"3\" 4 1000.125\n\"4\" 2 1200.25\n",
	"German axes":      "X-Koordinate [mm];Y-Koordinate [mm];Z-Koordinate [mm];Temperatur\n0;2;0;998\n0;0;0;300,5\n0;0;3;1000,125\n1;0;0;1200,25\n",
	"plain":            plainTable,
	"byte-order mark":  "\uFEFF" + plainTable,
	"UTF-16":           encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), strings.ReplaceAll(plainTable, "\n", "\r\n")),
	"bare UTF-16":      encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), plainTable),
	"Windows-1252":     encoded(charmap.Windows1252, plainTable),
	"DOS":              encoded(charmap.CodePage850, plainTable) + "\x1a",
	"GBK":              encoded(simplifiedchinese.GBK, plainTable),
	"old Mac":          strings.ReplaceAll(plainTable, "\n", "\r"),
	"upper case":       strings.ToUpper(plainTable),
	"German Excel":     "sep=;\nLauf 7; 2026;\n;;\nKnoten;Temperatur [K];\n3;998;\n1;300,5;\n;;\n4;1.000,125;\n2;1 200,25;\n",
	"quoted commas":    "\"Node\",\"Temp\"\n\"3\",\"998,0\"\n\"1\",\"300,5\"\n\"4\",\"1000,125\"\n\"2\",\"1200,25\"\n",
	"thousands":        "node,T\n3,998\n1,300.5\n4,\"1,000.125\"\n2,\"1,200.25\"\nTotal,3498.875\n",
	"units row":        "node|p|t\n-|Pa|K\n---|---|---\n3|1|998\n1|1|300.5\n# a remark\n4|1|1000.125\n2|1|1200.25\n",
	"pandas":           ",Nœud n°,T\n0,3,998\n1,1,300.5\n2,4,1000.125\n3,2,1200.25\n",
	"pandas series":    ",0\n0,300.5\n1,1200.25\n2,998\n3,1000.125\n",
	"no header":        "2 998\n0 300.5\n3 1000.125\n1 1200.25\n",
	"bare pairs":       "3,998\n1,300.5\n4,1000.125\n2,1200.25\n",
	"bare coordinates": "0 2 0 998\n0 0 0 300.5\n0 0 3 1000.125\n1 0 0 1200.25\n",
	"one column":       "300.5\n1200.25\n998\n1000.125",
	"one with commas":  "Temperature, K\n300,5\n1200,25\n998,0\n1000,125\n",
	"one row":          "300.5,1200.25,998,1000.125\n",
	"wide":             "case,n4,n3,n2,n1\nfirst,1000.125,998,1200.25,300.5\n",
	"savetxt":          "# made today\n# node T\n3.0e+00 9.98e+02\n1.0e+00 3.005e+02\n4.0e+00 1.000125e+03\n2.0e+00 1.20025e+03\n",
	"Fortran":          " NODE  TEMP\n 3  0.998D+03\n 1  0.3005d3\n 4  0.1000125+004\n 2  0.120025E+04\n",
	"ParaView":         "\"Temperature\",\"U:0\",\"vtkValidPointMask\",\"Points:0\",\"Points:1\",\"Points:2\"\n998,0,1,0,2,0\n300.5,0,1,0,0,0\n1000.125,0,1,0,0,3\n1200.25,0,1,1,0,0\n",
	"ANSYS in mm": "Node Number\tX Location (mm)\tY Location (mm)\tZ Location (mm)\tTemperature (K)\r\n" +
		"3\t0,\t2000,\t0,\t998,\r\n1\t0,\t0,\t0,\t300,5\r\n4\t0,\t0,\t3000,\t1000,125\r\n2\t1000,\t0,\t0,\t1,20025e+003\r\n",
	"ANSYS listing": " PRINT TEMP NODAL SOLUTION PER NODE\n\n ***** POST1 LISTING *****\n LOAD STEP=     1  SUBSTEP=     1\n\n  NODE    TEMP\n   1   300.50\n   2   1200.25\n" +
		"\n ***** POST1 LISTING *****\n LOAD STEP=     1  SUBSTEP=     1\n\n  NODE    TEMP\n   3   998.00\n   4   1000.125\n\n MAXIMUM ABSOLUTE VALUES\n NODE   2\n VALUE   1200.25\n",
	"Abaqus report": "********\nField Output Report\n\nSource 1\n---------\n   Frame: Increment      1: Step Time =    1.000\n\n      Node Label            NT11     U.Magnitude\n" +
		"                          @Loc 1          @Loc 1\n-----------\n   3   998.   0.\n   1   300.5   0.\n   4   1.000125E+03   0.\n   2   1.20025E+03   0.\n\n  Minimum   300.5   0.\n   At Node   1   1\n",
	"Abaqus CSV": "ODB Name,Frame,Part Instance Name,      Node Label,X,Y,Z,Section Name,      NT11\n" +
		"a.odb,Increment 1: Step Time = 1.0,P-1,  3,0,2,0,\"\",998\na.odb,Increment 1: Step Time = 1.0,P-1,  1,0,0,0,\"\",300.5\n" +
		"a.odb,Increment 1: Step Time = 1.0,P-1,  4,0,0,3,\"\",1000.125\na.odb,Increment 1: Step Time = 1.0,P-1,  2,1,0,0,\"\",1200.25\n",
	"COMSOL":       "% Model: a.mph\n% Nodes: 4\n% x y z u (m) T (K)\n0 2 0 1 998\n0 0 0 1 300.5\n0 0 3 1 1000.125\n1 0 0 1 1200.25\n",
	"renumbered":   "id,x,y,z,T\n11,0,2,0,998\n12,0,0,0,300.5\n13,0,0,3,1000.125\n14,1.0002,0,0,1200.25\n",
	"listed twice": "node,T\n3,998\n1,300.5\n4,1000.125\n2,1200.25\n3,998\n",
}

func TestTablesAreReadAlike(t *testing.T) {
	for name, content := range tableSamples {
		wantFields(t, write(t, name+".csv", content), Options{Mesh: tetrahedron}, field)
	}
}

func TestAColumnForEachTime(t *testing.T) {
	const rows = "0 2 0 9 3 9 998\n0 0 0 9 1 9 300.5\n0 0 3 9 4 9 1000.125\n1 0 0 9 2 9 1200.25\n"
	for _, content := range []string{
		"% X   Y   Z   V (V) @ t=0   T (K) @ t=0   V (V) @ t=0.5   T (K) @ t=0.5\n" + rows,
		"% X   Y   Z   V (V) @ t=0, a=1 T (K) @ t=0, a=1 V (V) @ t=0.5, a=1 T (K) @ t=0.5, a=1\n" + rows,
		"% Nodes,4\n% X,Y,Z,V (V) @ t=0,T (K) @ t=0,V (V) @ t=0.5,T (K) @ t=0.5\n" + strings.ReplaceAll(rows, " ", ","),
		"node;0;0,5\n3;3;998\n1;1;300,5\n4;4;1000,125\n2;2;1200,25\n",
	} {
		path := write(t, "a.txt", content)
		wantFields(t, path, Options{Mesh: tetrahedron}, []float64{1, 2, 3, 4}, field)
		if strings.Contains(content, "T (K) @ t=0.5\n") {
			wantFields(t, path, Options{Mesh: tetrahedron, Array: "t (k) @ t=0.5"}, field)
		}
	}
}

var doubtfulTables = map[string]string{
	"node,T\nP-1.3,1.5\nP-1.1,2.5\nP-1.4,3.5\nP-1.2,4.5\n":             "named by texts",
	"x,y,z,a,b\n0,0,0,7.5,1\n1,0,0,7.5,2\n0,2,0,7.5,3\n0,0,3,7.5,4\n":  `"a", "b"`,
	"T,uzel\n1.5,30\n2.5,10\n3.5,20\n4.5,40\n":                         "without a gap",
	"% Model: a\n% Coordinates\n0\n1\n% Data (T)\n300\n301\n":          "sectionwise",
	"\"node,T\"\n\"1,300.5\"\n\"2,300.5\"\n\"3,300.5\"\n\"4,300.5\"\n": "whole rows",
	"node\tT\n1\t1,002\n2\t998\n3\t1,250\n4\t1,300\n":                  "--decimal",
	"node;T\n1;1.002\n2;998\n3;1.250\n4;1.300\n":                       "--decimal",
	"300,5\n301,5\n302,5\n303,5\n":                                     "two columns or one",
	"node;T\n1;300.5\n2;300,5\n3;1\n4;1\n":                             "both a point",
	"node,T\n1,300,5\n2,301,5\n3,302,5\n4,303,5\n":                     "names 2 columns but the rows have 3",
	"node,T\n1,300.5\n2,301,5\n3,302.5\n4,303.5\n":                     "line 3",
	"node,T\n1,300.5\n2,\n3,302.5\n4,303.5\n":                          "line 3 has no value for T",
	"node,T\n1,300.5\n2,#N/A\n3,302.5\n4,303.5\n":                      `line 3 has "#N/A"`,
	"node,p,T\n1,2.5,\n2,2.5,\n3,2.5,\n4,2.5,\n":                       `"T" is empty`,
	"node,p,T\n1,2.5,hot\n2,2.5,hot\n3,2.5,hot\n4,2.5,hot\n":           `"hot"`,
	"T\nn/a\n300.5\n301.5\n302.5\n":                                    "line 2",
	"node T\n1 300.5\n2 301.5\nnode p\n3 302.5\n4 303.5\n":             "stands among the rows",
	"node,T\n1,300.5\n2,301.5\n4,303.5\n":                              "first for node 3",
	"node,T\n1,300.5\n2,301.5\n3,1.5\n4,303.5\n2,7.5\n":                "node 2 has the two values",
	"node,T\n1,300.5\n2,301.5\n3,1.5\n7,303.5\n":                       "without a gap",

	"node,Temp,Temperature\n1,1.5,2.5\n2,1.5,2.5\n3,1.5,2.5\n4,1.5,2.5\n": "--array",
	"x,y,z,T\n0,0,0,1\n1,0,0,1\n0,2,0,1\n0,2,0,1\n":                       "missing for 1 of the mesh's 4 nodes",
	"T,vtkValidPointMask\n1.5,1\n0,0\n1.5,1\n1.5,1\n":                     "outside",
}

func TestDoubtfulTablesAreRefused(t *testing.T) {
	for content, cause := range doubtfulTables {
		wantRefused(t, write(t, "a.csv", content), Options{Mesh: tetrahedron}, cause)
	}
	path := write(t, "a.csv", "node\tT\n1\t1,002\n2\t998\n3\t1,250\n4\t1,300\n")
	wantFields(t, path, Options{Text: table.Options{Decimal: "point"}}, []float64{1002, 998, 1250, 1300})
	wantFields(t, path, Options{Text: table.Options{Decimal: "comma"}}, []float64{1.002, 998, 1.25, 1.3})
}

func threeCases(t testing.TB, options Options) *Set {
	t.Helper()
	path := write(t, "f.npy", string(npy.EncodeRows([][]float64{field, field, field})))
	return testkit.Must(OpenSet([]string{path}, Rows{}, options))(t)
}

const plainLabels = "case,class\nf-2,hot tip\nf-0,hot tip\nf-1,côté\n"

var labelSamples = []string{
	plainLabels,
	encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), plainLabels),
	encoded(charmap.Windows1252, plainLabels),
	"Study 7\n\nLabel;Notes;File\nhot tip;a, b;runs\\F-2.VTU\n;;\n\"hot tip\";;f-0.vtu\ncôté;;f-1.vtu\ncold;;f-9.vtu\n",
	"f-0\thot tip\r\nf-1\tcôté\r\nf-2\thot tip",
	",case,class\n0,f-2,hot tip\n1,f-0,hot tip\n2,f-1,côté\n",
	"row,class\n2,hot tip\n0,hot tip\n1,côté\n",
	"class,remark\nhot tip,a\ncôté,b\nhot tip,c\n",
	"hot tip\ncôté\nhot tip\n",
	"# by eye\nA title\nCLASS\n-\n\"hot tip\"\n\n côté \nhot tip\n\n",
}

func TestLabelListsAreReadAlike(t *testing.T) {
	var notes []string
	set := threeCases(t, Options{Note: func(text string) { notes = append(notes, text) }})
	check := func(content string, want ...string) {
		t.Helper()
		if got, err := set.ReadLabels(write(t, "labels.csv", content)); err != nil || !slices.Equal(got, want) {
			t.Errorf("%q gave %q and the error %v", content, got, err)
		}
	}
	for _, content := range labelSamples {
		check(content, "hot tip", "côté", "hot tip")
	}
	if len(notes) != 1 || !strings.Contains(notes[0], "--encoding") {
		t.Errorf("the notes are %q, want one for the assumed code page", notes)
	}
	for _, content := range []string{"regime\n1\n0\n2\n", "1.000000e+00\n0.000000e+00\n2.000000e+00\n", "1.0\n0.0\n2.0\n", "1,0\n0,0\n2,0\n", "0,1\n2,2\n1,0\n", string(npy.Encode([]float64{1, 0, 2}))} {
		check(content, "1", "0", "2")
	}
	check("case,class\nf-0,'=a\nf-1,1.10\nf-2,007\n", "=a", "1.10", "007")
	set = threeCases(t, Options{Text: table.Options{Encoding: "windows-1251"}})
	check(encoded(charmap.Windows1251, "жар\nлёд\nжар\n"), "жар", "лёд", "жар")
}

func TestDoubtfulLabelListsAreRefused(t *testing.T) {
	set := threeCases(t, Options{})
	for content, cause := range map[string]string{
		"a\nb\n":                            "lists 2 classes",
		"regime\na\nb\na\n":                 "lists 4 classes",
		"regime\na\n\na\n":                  "may be a header",
		"a\n#N/A\na\n":                      "missing value",
		"f-0,a\nf-1,b\n":                    `no row names case "f-2"`,
		"f-0,a\nf-1,\nf-2,a\n":              `"f-1" is unusable`,
		"f-0,a\nf-1,b\nf-2,a\nf-0,b\n":      "lines 1 and 4",
		"f-0,a,x\nf-1,b,y\nf-2,a,z\n":       "which is the class",
		"0,f-0,a\n1,f-1,b\n2,f-2,a\n":       "which is the class",
		"case,class\ng-0,a\ng-1,b\ng-2,a\n": `no row names case "f-0"`,
	} {
		_, err := set.ReadLabels(write(t, "labels.csv", content))
		wantError(t, err, cause)
	}
	// Row 1 could be the first file or the one that is named 1.
	dir := folder(t, map[string]string{"f0.csv": plainTable, "f1.csv": plainTable, ".labels": "case,class\n1,a\n2,b\n"})
	_, err := testkit.Must(OpenSet([]string{dir}, Rows{}, Options{}))(t).ReadLabels(filepath.Join(dir, ".labels"))
	wantError(t, err, `no row names case "f0"`)
}
