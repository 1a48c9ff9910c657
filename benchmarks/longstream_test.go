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

// BenchmarkLongStream follows the resident memory and the disk of `romstream serve` over fields of 5,000 nodes, 20 KB
// each. A figure of memory is the median since the last, without mapped files. The broker caches what passed in the
// last seconds, so memory has a level for each rate.
func BenchmarkLongStream(b *testing.B) {
	l := newLoad(b, 5000)
	for _, stream := range []struct {
		name  string
		pace  float64
		marks []int
	}{
		{"paced", 1000, []int{20, 40, 60, 80, 100, 120}},
		{"unpaced", 0, []int{20, 40, 60, 80, 100, 200, 400, 600, 800, 1000}},
	} {
		b.Run(stream.name, func(b *testing.B) {
			overSeeds(b, func(_ int, f figures) {
				dir := b.TempDir()
				url, process := l.serve(b, dir, "interval")
				thousands := 0
				for _, until := range stream.marks {
					var looks []float64
					for ; thousands < until; thousands++ {
						l.measure(b, url, 1000, stream.pace)
						looks = append(looks, residentMegabytes(b, process))
					}
					f.add(fmt.Sprintf("resident-MB-at-%04dk", until), slices.Sorted(slices.Values(looks))[len(looks)/2])
					f.add(fmt.Sprintf("disk-MB-at-%04dk", until), folderMegabytes(b, dir))
				}
			})
		})
	}
}
