package disk

import (
	"crypto/rand"
	"os"
	"path/filepath"
	"runtime"
)

// Scratch opens a file that has no name, so that it goes when it is closed or the process ends.
func Scratch(dir string) (*os.File, error) {
	flags := os.O_RDWR | os.O_CREATE | os.O_EXCL
	if runtime.GOOS == "windows" {
		flags |= 0x04000000 // FILE_FLAG_DELETE_ON_CLOSE, since an open file cannot be removed there
	}
	file, err := os.OpenFile(filepath.Join(dir, "romstream-"+rand.Text()), flags, 0o600)
	if err == nil {
		_ = os.Remove(file.Name())
	}
	return file, err
}
