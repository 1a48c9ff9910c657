//go:build linux

package faults

import (
	"archive/tar"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/romstream/romstream/internal/testkit"
)

// standIns makes the three images that the stack would pull, from this machine's busybox, Go toolchain and module
// cache. The Dockerfile then compiles as it does anywhere, with no network.
func standIns(t *testing.T, project string) (variables []string) {
	dir, root := t.TempDir(), testkit.Root(t)
	output(t, root, []string{"CGO_ENABLED=0"}, "go", "build", "-o", dir+"/nats-server", "github.com/nats-io/nats-server/v2")
	testkit.Check(t, os.WriteFile(dir+"/busybox", testkit.Must(os.ReadFile(testkit.Tool(t, "busybox")))(t), 0o755))
	toolchain := project + "-toolchain"
	t.Cleanup(func() { _ = exec.Command("docker", "rmi", "-f", toolchain).Run() })
	importToolchain(t, toolchain)
	const shell = `
COPY busybox /bin/busybox
RUN ["/bin/busybox", "--install", "-s", "/bin"]
RUN mkdir -p /var && mkdir -m 1777 /tmp /var/tmp
`
	for name, dockerfile := range map[string]string{
		"BASE": "FROM scratch" + shell,
		"NATS": "FROM scratch" + shell + "COPY nats-server /bin/\n",
		"GO":   "FROM " + toolchain + shell + "ENV PATH=/go/bin:/bin HOME=/tmp GOPROXY=file:///modules GOTOOLCHAIN=local\n",
	} {
		image := project + "-" + strings.ToLower(name)
		testkit.Check(t, os.WriteFile(dir+"/Dockerfile", []byte(dockerfile), 0o644))
		output(t, dir, nil, "docker", "build", "-q", "--label", project, "-t", image, ".")
		variables = append(variables, name+"_IMAGE="+image)
		t.Cleanup(func() { _ = exec.Command("docker", "rmi", "-f", image).Run() })
	}
	return variables
}

// importToolchain makes an image with Go in /go, and this module's dependencies as a proxy's files in /modules.
func importToolchain(t *testing.T, image string) {
	root := testkit.Root(t)
	goRoot := output(t, root, nil, "go", "env", "GOROOT")
	downloads := filepath.Join(output(t, root, nil, "go", "env", "GOMODCACHE"), "cache", "download")
	archives := map[string]bool{}
	listing := exec.Command("go", "mod", "download", "-json")
	listing.Dir = root
	for modules := json.NewDecoder(strings.NewReader(string(testkit.Must(listing.Output())(t)))); modules.More(); {
		var module struct{ Zip string }
		testkit.Check(t, modules.Decode(&module))
		archives[module.Zip] = true
	}
	importer := exec.Command("docker", "import", "-", image)
	input := testkit.Must(importer.StdinPipe())(t)
	testkit.Check(t, importer.Start())
	archive := tar.NewWriter(input)
	testkit.Check(t, addFiles(archive, goRoot, "go", func(path string) bool {
		return !strings.HasSuffix(path, "_test.go") && !strings.Contains(path, "/testdata/") && !strings.HasPrefix(path, goRoot+"/test/")
	}))
	testkit.Check(t, addFiles(archive, downloads, "modules", func(path string) bool {
		return archives[path] || strings.HasSuffix(path, ".mod") || strings.HasSuffix(path, ".info")
	}))
	testkit.Check(t, errors.Join(archive.Close(), input.Close(), importer.Wait()))
}

func addFiles(archive *tar.Writer, from, to string, wanted func(path string) bool) error {
	return fs.WalkDir(os.DirFS(from), ".", func(name string, entry fs.DirEntry, err error) error {
		path := filepath.Join(from, name)
		if err != nil || !entry.Type().IsRegular() || !wanted(path) {
			return err
		}
		content, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		err = archive.WriteHeader(&tar.Header{Name: filepath.Join(to, name), Mode: 0o755, Size: int64(len(content))})
		if err != nil {
			return err
		}
		_, err = archive.Write(content)
		return err
	})
}
