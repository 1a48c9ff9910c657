//go:build linux

package benchmarks

import (
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/romstream/romstream/internal/testkit"
)

func folderMegabytes(b *testing.B, dir string) (megabytes float64) {
	// du complains of files that vanish under it, and still prints the sum.
	text, _ := exec.Command(testkit.Tool(b, "du"), "-sk", dir).Output()
	usage, _, _ := strings.Cut(string(text), "\t")
	return testkit.Must(strconv.ParseFloat(usage, 64))(b) / 1024
}

var residentLine = regexp.MustCompile(`RssAnon:\s*(\d+) kB`)

func residentMegabytes(b *testing.B, process *os.Process) float64 {
	status := testkit.Must(os.ReadFile(fmt.Sprint("/proc/", process.Pid, "/status")))(b)
	return testkit.Must(strconv.ParseFloat(string(residentLine.FindSubmatch(status)[1]), 64))(b) / 1024
}

// BenchmarkLongStream follows the resident memory and the disk of `romstream serve` over a million fields of 5,000
// nodes, which are 20 GB. A figure of memory is the median since the last, without mapped files.
func BenchmarkLongStream(b *testing.B) {
	l := newLoad(b, 5000)
	overSeeds(b, func(_ int, f figures) {
		dir := b.TempDir()
		url, process := l.serve(b, dir, "interval")
		thousands := 0
		for _, until := range []int{20, 40, 60, 80, 100, 200, 400, 600, 800, 1000} {
			var looks []float64
			for ; thousands < until; thousands++ {
				l.measure(b, url, 1000, 0)
				looks = append(looks, residentMegabytes(b, process))
			}
			f.add(fmt.Sprintf("resident-MB-at-%04dk", until), slices.Sorted(slices.Values(looks))[len(looks)/2])
			f.add(fmt.Sprintf("disk-MB-at-%04dk", until), folderMegabytes(b, dir))
		}
	})
}
