package bundle

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/testkit"
)

func TestFilesComeOutAsTheyWentInAndStayInTheirFolder(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "out")
	testkit.Check(t, Save(t.Context(), dir, []Named{{"a", Bytes([]byte("one"))}, {"b/c", Bytes([]byte("two"))}}))
	if string(testkit.Must(os.ReadFile(dir+"/a"))(t))+string(testkit.Must(os.ReadFile(dir+"/b/c"))(t)) != "onetwo" {
		t.Error("the files differ")
	}
	testkit.WantError(t, Unpack(dir, []control.TransferredFile{{Name: "../d", Bytes: 1}}, strings.NewReader("x")), "outside")
	testkit.WantError(t, Unpack(dir, []control.TransferredFile{{Name: "e", Bytes: 2}}, strings.NewReader("x")), "EOF")
	if durable.Exists(dir+"/../d") || durable.Exists(dir+"/e") {
		t.Error("a refused file is there")
	}
	testkit.Check(t, durable.WriteJSON(filepath.Join(dir, IndexFile), Index{Format: basisFormat + 1}))
	_, err := ReadIndex(dir)
	testkit.WantError(t, err, "newer romstream")
}
