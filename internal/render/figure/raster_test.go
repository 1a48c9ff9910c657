package figure

import (
	"image/color"
	"testing"
)

func TestEveryColumnOfARegularGridShowsAndNoGap(t *testing.T) {
	for _, size := range [][2]int{{41, 41}, {85, 85}, {49, 33}, {200, 5}, {48, 1}, {1, 1}} {
		var points [][3]float64
		for node := range size[0] * size[1] {
			points = append(points, [3]float64{float64(node%size[0]) / float64(size[0]), float64(node/size[0]) / float64(size[1])})
		}
		r := NewMeshView(points).paint(Colouring{
			Value:  func(node int) float64 { return float64(node % size[0]) },
			Colour: func(value float64) color.Color { return color.Gray{uint8(value)} },
		})
		shown := map[uint8]bool{}
		for x := 2; x < r.Rect.Dx()-2; x++ {
			pixel := r.NRGBAAt(x, r.Rect.Dy()/2)
			shown[pixel.R] = true
			if pixel.A == 0 && len(points) > 1 {
				t.Fatalf("a grid of %v has a gap at pixel %d", size, x)
			}
		}
		if len(shown) != size[0] {
			t.Errorf("a grid of %v shows %d columns", size, len(shown))
		}
	}
}

func TestASurfaceHidesWhatLiesBehindAndIsDarkerWhereItTurnsAway(t *testing.T) {
	// A roof above a floor, whose values are 200 and 0.
	view := NewMeshView([][3]float64{{0, 0, 0}, {4, 0, 0}, {4, 4, 0}, {0, 4, 0}, {0, 0, 1}, {2, 0, 2}, {2, 4, 2}, {0, 4, 1}, {4, 0, 1}, {4, 4, 1}})
	view.Triangles = [][3]int{{4, 5, 6}, {4, 6, 7}, {5, 8, 9}, {6, 5, 9}, {0, 1, 2}, {0, 2, 3}}
	r := view.paint(Colouring{
		Value:  func(node int) float64 { return float64(200 * min(1, node/4)) },
		Colour: func(value float64) color.Color { return color.Gray{uint8(value + 0.5)} },
	})
	left, right := r.NRGBAAt(pixels/4, pixels/3).R, r.NRGBAAt(3*pixels/4, pixels/3).R
	if left != 200 || right >= 190 || right < 200*ambient {
		t.Errorf("the roof's sides show %d and %d", left, right)
	}
}
