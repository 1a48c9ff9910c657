package report

import "testing"

func TestCellsCannotBecomeFormulas(t *testing.T) {
	for text, want := range map[string]string{
		"=1+1": "'=1+1", "@SUM(A1)": "'@SUM(A1)", "+x": "'+x", "-2+3": "'-2+3", "-2": "-2", "-0.5": "-0.5", "a=b": "a=b", "a;=1": "a;'=1", "": "",
	} {
		if got := Cell(text); got != want {
			t.Errorf("%q became %q, want %q", text, got, want)
		}
	}
}
