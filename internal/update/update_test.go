package update

import (
	"math"
	"math/big"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/coinfold/coinfold/internal/prg"
	"github.com/coinfold/coinfold/internal/prg/seeded"
)

func squaredDistance(a, b []int64) *big.Int {
	total := new(big.Int)
	for i := range a {
		gap := new(big.Int).Sub(big.NewInt(a[i]), big.NewInt(b[i]))
		total.Add(total, gap.Mul(gap, gap))
	}
	return total
}

func length(a, b []int64) *big.Float {
	squares := new(big.Float).SetPrec(256).SetInt(squaredDistance(a, b))
	return squares.Sqrt(squares)
}

func sum(t rapid.TB, r Release, records int, add func(part *Part, record int, weight Weight)) []int64 {
	values, err := r.Sum(seeded.Stream(1, "sum"), All(records), func(d Draw, total *Total) error {
		for i := range d.Len() { // a part for each record, as if each had a core
			record, weight := d.At(i)
			_ = total.Fill(func(part *Part) error { add(part, record, weight); return nil })
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return values
}

func TestInvariant2EveryGradientIsClipped(t *testing.T) {
	r := Release{Length: 2, Precision: 10, Rate: 1, Norm: 0.5}
	got := sum(t, r, 3, func(part *Part, _ int, weight Weight) { part.AddGradient([]float32{300, -400}, weight) })
	if want := []int64{3 * 307, 3 * -409}; !slices.Equal(got, want) {
		t.Errorf("the sum is %v, want %v", got, want)
	}
}

func TestInvariant2ARecordIsInOneBinOfEachBlock(t *testing.T) {
	r := Release{Length: 9, Precision: 3, Rate: 1, Norm: 2, Blocks: []int{2, 1, 6}}
	rapid.Check(t, func(t *rapid.T) {
		bins := rapid.SliceOfN(rapid.IntRange(-3, 12), 3, 5).Draw(t, "bins")
		rest := sum(t, r, 1, func(part *Part, _ int, weight Weight) {
			part.Add(func(out *Sink) {
				for i, bin := range bins {
					out.Count(i%len(r.Blocks), bin)
				}
			}, weight)
		})
		for _, size := range r.Blocks {
			if block := slices.Sorted(slices.Values(rest[:size])); !slices.Equal(block, append(make([]int64, size-1), 8)) {
				t.Fatalf("a block holds %v", rest[:size])
			}
			rest = rest[size:]
		}
	})
}

func TestInvariant2ARecordsVectorStartsAtZeroAndAPanicLeavesItSo(t *testing.T) {
	for _, r := range []Release{{Length: 2, Precision: 4, Rate: 1, Norm: 2}, {Length: 2, Precision: 4, Rate: 1, Norm: 2, Blocks: []int{1, 1}}} {
		got, err := r.Sum(prg.New(), All(3), func(_ Draw, total *Total) error {
			return total.Fill(func(part *Part) error {
				for record, places := range [][]int{{0, 1}, {1}, {0, 1, 2}} { // the last is out of range
					part.Add(func(out *Sink) {
						for _, place := range places {
							if r.Blocks == nil {
								out.Values()[place]++
							} else {
								out.Count(place, record)
							}
						}
					}, Whole)
				}
				return nil
			})
		})
		if !slices.Equal(got, []int64{16, 32}) || err != nil {
			t.Errorf("blocks %v: got %v and %v", r.Blocks, got, err)
		}
	}
}

func TestInvariant3PaddingIsWorkedOnAndDiscarded(t *testing.T) {
	for records, wantWork := range map[int]int{0: 0, 3: 10, 10: 10, 25: 25} {
		work := 0
		got := sum(t, Release{Length: 1, Rate: 1, Norm: 1, Blocks: []int{1}, Work: 10}, records, func(part *Part, _ int, weight Weight) {
			work++
			part.Add(func(out *Sink) { out.Count(0, 0) }, weight)
		})
		if got[0] != int64(records) || work != wantWork {
			t.Errorf("%d records: %d counted and %d worked on, want %d worked on", records, got[0], work, wantWork)
		}
	}
}

func TestInvariant2AFeedCannotCountItsPadding(t *testing.T) {
	r := Release{Length: 1, Rate: 1, Norm: 1, Work: 5}
	_, err := r.Sum(prg.New(), All(2), func(d Draw, total *Total) error {
		return total.Fill(func(part *Part) error {
			for range d.Len() {
				part.AddGradient([]float32{1}, Whole)
			}
			return nil
		})
	})
	if err == nil {
		t.Error("five vectors were summed for two records")
	}
}

func TestInvariant6BoundClampsAndProjects(t *testing.T) {
	for _, c := range []struct {
		release      Release
		vector, want []int64
	}{
		{Release{Clamp: 5}, []int64{9, -9, 4}, []int64{5, -5, 4}},
		{Release{Clamp: 99, Radius: 5}, []int64{3, -4}, []int64{3, -4}},
		{Release{Clamp: 99, Radius: 5}, []int64{0, 0}, []int64{0, 0}},
		{Release{Clamp: 99, Radius: 11}, []int64{-30, 40}, []int64{-6, 8}},
	} {
		if c.release.Bound(c.vector); !slices.Equal(c.vector, c.want) {
			t.Errorf("%+v gives %v, want %v", c.release, c.vector, c.want)
		}
	}
}

func TestInvariant2ProjectionStaysInTheBallAndAddsUnderTwiceTheRootOfTheLength(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size := rapid.IntRange(1, 6).Draw(t, "length")
		most := int64(math.MaxInt64-1000) >> rapid.IntRange(0, 60).Draw(t, "shift")
		a, zero := rapid.SliceOfN(rapid.Int64Range(-most, most), size, size).Draw(t, "a"), make([]int64, size)
		b := slices.Clone(a)
		for i := range b {
			b[i] += rapid.Int64Range(-1000, 1000).Draw(t, "change")
		}
		radius := rapid.Uint64Range(1, 1<<63).Draw(t, "radius")
		ball, slack := new(big.Float).SetPrec(256).SetUint64(radius), big.NewFloat(2*math.Sqrt(float64(size)))
		before, apart := slices.Clone(a), length(a, b)
		project(a, radius)
		project(b, radius)

		squared := new(big.Int).SetUint64(radius)
		if squared.Mul(squared, squared); squaredDistance(a, zero).Cmp(squared) > 0 {
			t.Fatalf("%v is outside the ball", a)
		}
		if inside := squaredDistance(before, zero).Cmp(squared) <= 0; inside && !slices.Equal(a, before) {
			t.Fatalf("%v was inside, and moved to %v", before, a)
		} else if !inside && length(a, zero).Cmp(ball.Sub(ball, slack)) < 0 {
			t.Fatalf("%v fell far inside, to %v", before, a)
		}
		if length(a, b).Cmp(apart.Add(apart, slack)) > 0 {
			t.Fatalf("%v and %v are too far apart", a, b)
		}
	})
}
