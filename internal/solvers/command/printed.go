package command

import (
	"os"
	"regexp"
	"strings"
)

const (
	// shownBytes is how much of each of the solver's streams a failure carries.
	shownBytes = 2000
	// The last searchedBytes of the standard output are searched for errors. A message may go on for followingLines.
	searchedBytes  = 1 << 20
	followingLines = 2
)

// errorLine matches how solvers begin the report of an error, and not an error norm in a table of iterations.
var errorLine = regexp.MustCompile(`\b(ERROR|FATAL)\b|(?i:^\W*(error|fatal)\b\s*(:|in\b|termination\b)|\bexited with error)`)

// cause returns the first errors that a standard output reports, since later ones mostly follow from them, or else its end.
func cause(path string) string {
	var found []string
	size, following := 0, 0
	for line := range strings.Lines(tail(path, searchedBytes)) {
		line = strings.TrimSpace(line)
		if errorLine.MatchString(line) {
			following = 1 + followingLines
		}
		if following > 0 && line != "" && size < shownBytes {
			found = append(found, strings.ToValidUTF8(line[:min(len(line), shownBytes-size)], ""))
			size += len(line)
		}
		following--
	}
	if len(found) == 0 {
		return tail(path, shownBytes)
	}
	return strings.Join(found, "\n")
}

// tail returns the end of a file as valid text, or nothing if it cannot be read.
func tail(path string, bytes int64) string {
	file, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err != nil {
		return ""
	}
	text := make([]byte, min(bytes, info.Size()))
	n, _ := file.ReadAt(text, info.Size()-int64(len(text)))
	return strings.TrimSpace(strings.ToValidUTF8(string(text[:n]), ""))
}
