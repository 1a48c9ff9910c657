package scorecard

import (
	"bytes"
	_ "embed"
	"fmt"
	"html/template"

	"github.com/romstream/romstream"
	"github.com/romstream/romstream/learners/comparison"
)

//go:embed page.html
var pageText string

// page is what the template sees.
type page struct {
	Card
	Dependence, Plane template.HTML
	Maps              []nodeMap
	// Wide says that the maps are wider than high.
	Wide bool
}

type nodeMap struct {
	Title  string
	Figure template.HTML
}

// HTML returns the report, which loads nothing else and runs no script.
func (c Card) HTML(mesh romstream.Mesh) ([]byte, error) {
	layout, err := template.New("").Funcs(template.FuncMap{"percent": percent, "marker": marker}).Parse(pageText)
	if err != nil {
		return nil, err
	}
	p := page{Card: c}
	view := newMeshView(mesh, c.Selection.Relevance)
	p.Wide = view.Wide()
	p.Dependence, err = dependenceFigure(c.Selection)
	if err != nil {
		return nil, fmt.Errorf("drawing the mutual information: %w", err)
	}
	p.Plane, err = planeFigure(c.Classes)
	if err != nil {
		return nil, fmt.Errorf("drawing the classes: %w", err)
	}
	for _, selector := range c.Selection.Selectors {
		figure, err := view.figure(selector.Nodes)
		if err != nil {
			return nil, fmt.Errorf("drawing the selected nodes: %w", err)
		}
		p.Maps = append(p.Maps, nodeMap{selectorName(selector.Key), figure})
	}
	var text bytes.Buffer
	err = layout.Execute(&text, p)
	return text.Bytes(), err
}

// IsBest reports the entry that did best on the validation cases.
func (p page) IsBest(entry *comparison.Entry) bool { return entry == &p.Entries[0] }
