package scorecard

import (
	"html/template"
	"image/color"

	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg/draw"

	"github.com/romstream/romstream/internal/render/figure"
	"github.com/romstream/romstream/learners/comparison"
	"github.com/romstream/romstream/learners/selection"
)

const figureWidth, figureHeight = 400, 290 // points

var (
	// classColours are told apart with any common colour blindness (Okabe and Ito).
	classColours = []color.NRGBA{figure.Blue, figure.Orange, {0, 158, 115, 255}, {204, 121, 167, 255}, {230, 159, 0, 255}, {86, 180, 233, 255}, {40, 40, 40, 255}}
	classShapes  = []draw.GlyphDrawer{draw.CircleGlyph{}, draw.PyramidGlyph{}, draw.BoxGlyph{}}
)

func classStyle(class int, opacity uint8) draw.GlyphStyle {
	colour := classColours[class%len(classColours)]
	colour.A = opacity
	return draw.GlyphStyle{Color: colour, Radius: 2.6, Shape: classShapes[class%len(classShapes)]}
}

// marker is a class's sign in a legend.
func marker(class int) template.HTML {
	return figure.Inline(8, 8, func(c draw.Canvas) { c.DrawGlyph(classStyle(class, 255), c.Center()) })
}

func dependenceFigure(study selection.Study) (template.HTML, error) {
	points := func(dependences []selection.Dependence) (xys plotter.XYs) {
		for _, d := range dependences {
			xys = append(xys, plotter.XY{X: d.Distance, Y: d.Information})
		}
		return xys
	}
	p := figure.New("Distance between two nodes", "Mutual information (nats)")
	_, err := figure.AddPoints(p, points(study.Pairs), draw.GlyphStyle{Color: color.NRGBA{figure.Blue.R, figure.Blue.G, figure.Blue.B, 100}, Radius: 1.8, Shape: draw.CircleGlyph{}})
	if err != nil {
		return "", err
	}
	curve, err := plotter.NewLine(points(study.Metamodel))
	if err != nil {
		return "", err
	}
	curve.Color, curve.Width = figure.Orange, 1.8
	p.Add(curve)
	p.X.Min, p.Y.Min = 0, 0
	return figure.Inline(figureWidth, figureHeight, p.Draw), nil
}

// planeFigure shows the validation cases over the pale training cases. With nearly as many nodes as cases, LDA parts
// any training set.
func planeFigure(classes []comparison.Class) (template.HTML, error) {
	const mostShown = 1500
	cases := 0
	for _, class := range classes {
		cases += class.Train + class.Validation
	}
	p := figure.New("First discriminant axis", "Second discriminant axis")
	for _, pale := range []bool{true, false} {
		for k, class := range classes {
			all, opacity := class.Plane.Validation, uint8(255)
			if pale {
				all, opacity = class.Plane.Train, 70
			}
			var points plotter.XYs
			for i := 0; i < len(all); i += 1 + cases/mostShown {
				points = append(points, plotter.XY{X: all[i][0], Y: all[i][1]})
			}
			if _, err := figure.AddPoints(p, points, classStyle(k, opacity)); err != nil {
				return "", err
			}
		}
	}
	return figure.Inline(figureWidth, figureHeight, p.Draw), nil
}
