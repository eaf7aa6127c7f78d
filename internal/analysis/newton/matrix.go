package newton

import (
	"math"
	"slices"

	"github.com/coinfold/coinfold/internal/portable"
)

// A matrix is a list of rows.
type matrix [][]float64

func newMatrix(size int) matrix { return view(make([]float64, size*size), size) }

// view reads the first values as a square matrix, which shares them.
func view(values []float64, size int) matrix {
	m := make(matrix, size)
	for i := range m {
		m[i] = values[i*size:][:size]
	}
	return m
}

func (m matrix) times(x []float64) []float64 {
	product := make([]float64, len(m))
	for i, row := range m {
		product[i] = portable.Dot(row, x)
	}
	return product
}

// around is m·middle·mᵀ, for a symmetric middle.
func (m matrix) around(middle matrix) (product matrix) {
	for _, row := range m {
		product = append(product, m.times(middle.times(row)))
	}
	return product
}

func scaled(x []float64, factor float64) []float64 {
	product := make([]float64, len(x))
	for i, value := range x {
		product[i] = factor * value
	}
	return product
}

func add(to, x []float64) { addScaled(to, x, 1) }

func addScaled(to, x []float64, factor float64) {
	for i, value := range x {
		to[i] += float64(factor * value)
	}
}

func reciprocal(x float64) float64 { return 1 / x }

// A spectrum is a symmetric matrix as its eigenvalues, each with a unit eigenvector.
type spectrum struct {
	values  []float64
	vectors matrix
}

// decompose is Jacobi's method, which needs only square roots. It reads the lower triangle.
func decompose(symmetric matrix) spectrum {
	const mostSweeps, negligible = 30, 1e-15
	a, vectors := newMatrix(len(symmetric)), newMatrix(len(symmetric))
	for i, row := range symmetric {
		vectors[i][i] = 1
		for j, value := range row[:i+1] {
			a[i][j], a[j][i] = value, value
		}
	}
	for sweep, turned := 0, true; sweep < mostSweeps && turned; sweep++ {
		turned = false
		for p := range a {
			for q := range p {
				pp, qq, pq := a[p][p], a[q][q], a[p][q]
				if math.Abs(pq) <= negligible*(math.Abs(pp)+math.Abs(qq)) {
					continue
				}
				turned = true
				// This is the lesser angle that makes the entry zero.
				cotangent := (qq - pp) / (2 * pq)
				tangent := math.Copysign(1, cotangent) / (math.Abs(cotangent) + math.Sqrt(portable.Square(cotangent)+1))
				cosine := 1 / math.Sqrt(portable.Square(tangent)+1)
				rotate(vectors[p], vectors[q], cosine, tangent*cosine)
				rotate(a[p], a[q], cosine, tangent*cosine)
				a[p][p], a[q][q], a[p][q], a[q][p] = pp-float64(tangent*pq), qq+float64(tangent*pq), 0, 0
				for i, row := range a {
					row[p], row[q] = a[p][i], a[q][i]
				}
			}
		}
	}
	s := spectrum{vectors: vectors}
	for i, row := range a {
		s.values = append(s.values, row[i])
	}
	return s
}

func rotate(x, y []float64, cosine, sine float64) {
	for i := range x {
		x[i], y[i] = float64(cosine*x[i])-float64(sine*y[i]), float64(sine*x[i])+float64(cosine*y[i])
	}
}

// mapped applies a function to the matrix, by way of its eigenvalues.
func (s spectrum) mapped(f func(float64) float64) spectrum {
	s.values = slices.Clone(s.values)
	for i, value := range s.values {
		s.values[i] = f(value)
	}
	return s
}

func (s spectrum) times(x []float64) []float64 {
	product := make([]float64, len(x))
	for i, vector := range s.vectors {
		addScaled(product, vector, s.values[i]*portable.Dot(vector, x))
	}
	return product
}

// form is xᵀ·s·x.
func (s spectrum) form(x []float64) (sum float64) {
	for i, vector := range s.vectors {
		sum += float64(s.values[i] * portable.Square(portable.Dot(vector, x)))
	}
	return sum
}

func (s spectrum) matrix() matrix {
	m := newMatrix(len(s.values))
	for k, vector := range s.vectors {
		for i, row := range m {
			addScaled(row, vector, s.values[k]*vector[i])
		}
	}
	return m
}
