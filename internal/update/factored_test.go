package update

import (
	"slices"
	"testing"

	"github.com/coinfold/coinfold/internal/prg"
	"github.com/coinfold/coinfold/internal/update/clip"
)

func TestInvariant2EveryFactoredGradientIsClipped(t *testing.T) {
	r := Release{Length: 4, Precision: 10, Rate: 1, Norm: 0.5, Work: 5}
	got := sum(t, r, 3, func(part *Part, _ int, weight Weight) {
		part.AddFactored([]float32{0, 100, 3, -4}, []clip.Outer{{Rows: 2, Columns: 2}}, weight)
	})
	if want := []int64{0, 0, 3 * 307, 3 * -409}; !slices.Equal(got, want) {
		t.Errorf("the sum is %v, want %v", got, want)
	}
}

func TestFactorsOfAnotherModelAreRefused(t *testing.T) {
	for _, c := range []struct{ length, rows int }{{6, 2}, {4, 3}} {
		_, err := Release{Length: 4, Rate: 1, Norm: 1}.Sum(prg.New(), All(1), func(_ Draw, total *Total) error {
			return total.Fill(func(part *Part) error {
				part.AddFactored(make([]float32, c.length), []clip.Outer{{Rows: c.rows, Columns: 2}}, Whole)
				return nil
			})
		})
		if err == nil {
			t.Errorf("%+v was accepted", c)
		}
	}
}
