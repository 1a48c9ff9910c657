package service

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"encoding/json"
	"flag"
	"io"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"testing"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/consumers"
	"github.com/romstream/romstream/internal/control"
	"github.com/romstream/romstream/internal/durable"
	"github.com/romstream/romstream/internal/testkit"
	"github.com/romstream/romstream/learners/recommender"
	"github.com/romstream/romstream/streams"
)

// Each folder in testdata was written by the release that introduced its format, and is never changed. A new format
// adds a folder.
var writeFormat = flag.String("write-format", "", "new folder in testdata for what this code stores")

// remembered is what a stored campaign said when it was written.
type remembered struct {
	Cases, Labels, Model int
	Medoids              []string
	Campaign, Paper      []romstream.Recommendation
}

func probe(model *recommender.Model) (answers []romstream.Recommendation) {
	for _, p := range model.PredictFields(testkit.ToyCases(500, 520)...) {
		answers = append(answers, p.Recommendation)
	}
	return answers
}

func zipped(t *testing.T, path string, write func(io.Writer) error) {
	testkit.Check(t, durable.Write(path, func(file io.Writer) error {
		zip := gzip.NewWriter(file)
		testkit.Check(t, write(zip))
		return zip.Close()
	}))
}

func unzipped(t *testing.T, path string) []byte {
	return testkit.Must(io.ReadAll(testkit.Must(gzip.NewReader(bytes.NewReader(testkit.Must(os.ReadFile(path))(t))))(t)))(t)
}

// writeFixtures stores a whole folder, streams included, with a model of the auto method; and the backup of a
// campaign by the paper's method, with its model's file.
func writeFixtures(t *testing.T, dir string) {
	testkit.Check(t, os.Mkdir(dir, 0o755))
	auto, paper := toyConfig(t, &toySolver{}), adjusted(toyConfig(t, &toySolver{}), func(s *consumers.Settings) { s.Method = recommender.Paper })
	var record remembered
	for _, config := range []Config{paper, auto} {
		s := paced(t, config)
		s.feed(t, testkit.ToyCases(0, toyBootstrap))
		publishAndWait(t, s.URL, testkit.ToyCases(toyBootstrap, 30))
		testkit.Await(t, "the records", func() bool { return s.status(t).Cases == 30 })
		status := s.status(t)
		record = remembered{status.Cases, status.Labels, status.Model, status.Medoids, probe(s.Learner.Model()), record.Campaign}
		if config.Dir == paper.Dir {
			zipped(t, dir+"/backup.tar.gz", s.store.Backup)
		}
		s.stop()
	}
	testkit.Check(t, os.WriteFile(dir+"/paper.model", askAt(t, paper.Dir, control.ExportModel, 0), 0o644))
	zipped(t, dir+"/folder.tar.gz", func(w io.Writer) error {
		archive := tar.NewWriter(w)
		testkit.Check(t, archive.AddFS(os.DirFS(auto.Dir)))
		return archive.Close()
	})
	testkit.Check(t, os.WriteFile(dir+"/expected.json", testkit.Must(json.MarshalIndent(record, "", " "))(t), 0o644))
	writeWholeSample(t, dir)
}

func unpack(t *testing.T, data []byte) string {
	dir := t.TempDir()
	for archive := tar.NewReader(bytes.NewReader(data)); ; {
		header, err := archive.Next()
		if err == io.EOF {
			return dir
		}
		testkit.Check(t, err)
		if header.Typeflag == tar.TypeDir {
			testkit.Check(t, os.MkdirAll(filepath.Join(dir, header.Name), 0o755))
		} else {
			testkit.Check(t, os.WriteFile(filepath.Join(dir, header.Name), testkit.Must(io.ReadAll(archive))(t), 0o644))
		}
	}
}

func wantSameAnswers(t *testing.T, got, want []romstream.Recommendation) {
	t.Helper()
	for i := range want {
		// Another processor rounds differently.
		if got[i].Class != want[i].Class || math.Abs(got[i].Confidence-want[i].Confidence) > 1e-3 || math.Abs(got[i].Novelty-want[i].Novelty) > 1e-3 {
			t.Errorf("the model says %+v, and said %+v", got[i], want[i])
		}
	}
}

func TestEveryReleasedFormatStillOpens(t *testing.T) {
	t.Parallel()
	if *writeFormat != "" {
		writeFixtures(t, filepath.Join("testdata", *writeFormat))
	}
	formats := testkit.Must(filepath.Glob("testdata/format*"))(t)
	if len(formats) == 0 {
		t.Fatal("there are no stored formats")
	}
	for _, format := range formats {
		want := testkit.Must(durable.ReadJSON[remembered](format + "/expected.json"))(t)
		wantSameAnswers(t, probe(testkit.Must(recommender.Decode(testkit.Must(os.ReadFile(format+"/paper.model"))(t)))(t)), want.Paper)
		if _, verification, err := restored(t, unzipped(t, format+"/backup.tar.gz")); err != nil || len(verification.Faults) > 0 || verification.Labels != want.Labels {
			t.Errorf("%s: the backup gives %+v, error %v", format, verification, err)
		}
		config := toyConfig(t, &toySolver{})
		config.Dir = unpack(t, unzipped(t, format+"/folder.tar.gz"))
		config.Mesh = romstream.Mesh{}
		config.Adjust = nil
		status := testkit.Must(Status(t.Context(), config.Dir, streams.Options{}))(t)
		if faults := askAt(t, config.Dir, control.Verify, struct{}{}).Faults; len(faults) > 0 || status.Cases != want.Cases || status.Model != want.Model || !reflect.DeepEqual(status.Medoids, want.Medoids) {
			t.Errorf("%s: status %+v, faults %q", format, status, faults)
		}
		s := paced(t, config)
		wantSameAnswers(t, probe(s.Learner.Model()), want.Campaign)
		if reused := publishAndWait(t, s.URL, []romstream.Case{{ID: "toy-20", Field: testkit.ToyCase(0).Field}})[0]; reused.Refusal == nil {
			t.Errorf("%s: the stored ledger let a reused id through", format)
		}
		if after := s.feed(t, testkit.ToyCases(30, 130)); after.Model <= want.Model {
			t.Errorf("%s: the campaign does not go on: %+v", format, after)
		}
	}
}
