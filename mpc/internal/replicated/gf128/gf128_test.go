package gf128

import (
	"slices"
	"testing"

	"github.com/coinfold/coinfold/internal/prg"
	"github.com/coinfold/coinfold/internal/prg/seeded"
)

func bit(bytes []byte, i int) bool { return bytes[i/8]>>(i%8)&1 == 1 }

// schoolbook multiplies by the definition, a bit at a time.
func schoolbook(a, b Element) (product Element) {
	for i := 127; i >= 0; i-- {
		carry := product[Size-1] >> 7 * 0x87
		for k, old := range product {
			product[k], carry = old<<1^carry, old>>7
		}
		if bit(b[:], i) {
			product = product.Plus(a)
		}
	}
	return product
}

func random[T Element | Tile](source *prg.Stream, count int) []T {
	values := make([]T, count)
	source.Fill(View[byte](values))
	return values
}

func eachSet(t *testing.T, test func(t *testing.T, source *prg.Stream)) {
	defer func() { best = available[0] }()
	for _, best = range available {
		t.Run(best.name, func(t *testing.T) { test(t, seeded.Stream(1, "gf128")) })
	}
}

func TestProductsAreThoseOfTheField(t *testing.T) {
	eachSet(t, func(t *testing.T, source *prg.Stream) {
		if got := Monomial(127).Times(Monomial(1)); got != (Element{0x87}) {
			t.Errorf("x^128 is %x", got)
		}
		ones := Element(slices.Repeat([]byte{0xff}, Size)) // the most carries for the portable multiplier
		for _, e := range append(random[Element](source, 8), ones) {
			if e.Times(ones) != schoolbook(e, ones) {
				t.Errorf("%x times all ones is wrong", e)
			}
			power := e
			for range 128 {
				power = power.Times(power)
			}
			if power != e {
				t.Errorf("%x to the power 2^128 is %x", e, power)
			}
		}
	})
}

func TestVectorKernelsMatchTheirDefinitions(t *testing.T) {
	eachSet(t, func(t *testing.T, source *prg.Stream) {
		for n := range 14 {
			a, b, coefficients := random[Element](source, n), random[Element](source, 3*n), random[Element](source, 3)
			var dot Element
			products, combined := make([]Element, n), make([]Element, n)
			for i := range n {
				products[i] = schoolbook(a[i], b[i])
				dot = dot.Plus(products[i])
				for k, c := range coefficients {
					combined[i] = combined[i].Plus(schoolbook(c, b[k*n+i]))
				}
			}
			if Dot(a, b) != dot {
				t.Errorf("Dot is wrong at length %d", n)
			}
			if Multiply(a, b); !slices.Equal(a, products) {
				t.Errorf("Multiply is wrong at length %d", n)
			}
			combined = append(combined, b[n:]...)
			if Combine(b[:n], b, coefficients); !slices.Equal(b, combined) {
				t.Errorf("Combine is wrong at length %d", n)
			}
		}
	})
}

func TestCombineBitsMatchesItsDefinition(t *testing.T) {
	eachSet(t, func(t *testing.T, source *prg.Stream) {
		tile, coefficients, sums := random[Tile](source, 1), random[Element](source, Rows), random[Element](source, Lanes)
		want := slices.Clone(sums)
		for i := range Rows * Lanes {
			if bit(View[byte](tile), i) {
				want[i%Lanes] = want[i%Lanes].Plus(coefficients[i/Lanes])
			}
		}
		if CombineBits((*[Lanes]Element)(sums), &tile[0], (*[Rows]Element)(coefficients)); !slices.Equal(sums, want) {
			t.Error("the sums are wrong")
		}
	})
}

func TestWeighProductsMatchesItsDefinition(t *testing.T) {
	eachSet(t, func(t *testing.T, source *prg.Stream) {
		for count, row := range []int{5, 0, 31, 17} {
			a, b, c, d := random[Tile](source, count), random[Tile](source, count), random[Tile](source, count), random[Tile](source, count)
			weights, sums := random[Element](source, count), random[Tile](source, 1)[0]
			want := sums
			for i := range count * Rows * Words {
				k, s, w := i/(Rows*Words), i/Words%Rows, i%Words
				var word Element
				for j := range word {
					word[j] = a[k][row][w][j]&c[k][s][w][j] ^ b[k][row][w][j]&d[k][s][w][j]
				}
				want[s][w] = want[s][w].Plus(schoolbook(word, weights[k]))
			}
			if WeighProducts(&sums, row, a, b, c, d, weights); sums != want {
				t.Errorf("the sums of %d tiles are wrong", count)
			}
		}
	})
}

func TestAShortVectorNeverReachesTheAssembly(t *testing.T) {
	long, tiles := make([]Element, 8), make([]Tile, 8)
	for name, call := range map[string]func(){
		"Dot":           func() { Dot(long, long[:4]) },
		"Multiply":      func() { Multiply(long, long[:4]) },
		"Combine":       func() { Combine(long[:4], long[:7], long[:2]) },
		"WeighProducts": func() { WeighProducts(new(Tile), 0, tiles, tiles, tiles, tiles[:7], long) },
	} {
		t.Run(name, func(t *testing.T) {
			defer func() {
				if recover() == nil {
					t.Error("it ran")
				}
			}()
			call()
		})
	}
}

func BenchmarkKernels(b *testing.B) {
	source := seeded.Stream(1, "gf128")
	u, v, tiles := random[Element](source, 8*Lanes), random[Element](source, Lanes), random[Tile](source, 4*32)
	defer func() { best = available[0] }()
	for _, best = range available {
		for _, kernel := range []struct {
			name string
			run  func()
		}{
			{"Dot", func() { Dot(v, u) }},
			{"Multiply", func() { Multiply(v, u) }},
			{"Combine", func() { Combine(v, u, u[:8]) }},
			{"CombineBits", func() { CombineBits((*[Lanes]Element)(v), &tiles[0], (*[Rows]Element)(u)) }},
			{"WeighProducts", func() { WeighProducts(&View[Tile](v)[0], 0, tiles, tiles[32:], tiles[64:], tiles[96:], u[:32]) }},
		} {
			b.Run(kernel.name+"/"+best.name, func(b *testing.B) {
				for b.Loop() {
					kernel.run()
				}
			})
		}
	}
}
