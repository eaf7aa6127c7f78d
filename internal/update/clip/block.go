package clip

import (
	"errors"
	"math"
)

// An Outer is a matrix within a gradient, in row-major order from Start, whose
// values are the float32 products column[i]·row[j]. A dense layer's is one. A
// factored gradient holds just the two factors, where the matrix would begin;
// the rest of the matrix's place is never read.
type Outer struct{ Start, Rows, Columns int }

// Factors returns their places in a factored gradient.
func (o Outer) Factors(gradient []float32) (column, row []float32) {
	return gradient[o.Start:][:o.Rows], gradient[o.Start+o.Rows:][:o.Columns]
}

// Pays reports whether the matrix is large enough to be faster as factors.
func (o Outer) Pays() bool {
	return o.Rows >= 32 && o.Columns >= 64 && o.Rows*o.Columns >= 1<<16
}

const (
	// blockRecords share one reading and writing of the sum.
	blockRecords = 16
	// stripColumns of each of their rows stay in cache meanwhile.
	stripColumns = 2048
)

// A Block does for factored gradients what [AccumulateWeighted] does for whole ones,
// and never writes a matrix out. It holds back the factors of a few records,
// so the sum is complete only after [Block.Flush].
//
// Why the bound holds. Let g be the gradient with its matrices written out.
// NewBlock sees that the matrices and the plain stretches cover each coordinate
// once. Add sums the squares of g's values, and Flush scales and truncates g's
// values: each forms a product by one float32 multiplication of the block's own
// copies of its factors, so both get the same number, even where it underflows
// or overflows. The argument of [scaling] allows any order of summation, and so
// applies to g as it stands. The zeros that pad a factor add exactly nothing to
// either sum, unless the other factor is not finite; but then neither is g.
type Block struct {
	kernels   *kernelSet
	sum       []int64
	norm      float64
	precision int
	plain     [][2]int // the start and end of each stretch outside the matrices
	matrices  []matrix
	scales    []float64 // of the records held back
	bound     float64
}

// matrix holds the factors of blockRecords records, each padded with zeros.
type matrix struct {
	Outer
	columns, rows []float32
}

func (m *matrix) held(record int) (column, row []float32) {
	height, width := padded(m.Rows), padded(m.Columns)
	return m.columns[record*height:][:height], m.rows[record*width:][:width]
}

// NewBlock returns a block that adds to sum. The outers must be in order.
func NewBlock(sum []int64, outers []Outer, norm float64, precision int) (*Block, error) {
	b := &Block{kernels: available[0], sum: sum, norm: norm, precision: precision, scales: make([]float64, 0, blockRecords)}
	end := 0
	for _, o := range outers {
		// With two rows and two columns, a matrix has room for its factors.
		if o.Start < end || o.Rows < 2 || o.Columns < 2 || o.Rows > (len(sum)-o.Start)/o.Columns {
			return nil, errors.New("the engine's dense layers do not fit the task's model; give it the model of the task")
		}
		b.plain = append(b.plain, [2]int{end, o.Start})
		b.matrices = append(b.matrices, matrix{o, make([]float32, blockRecords*padded(o.Rows)), make([]float32, blockRecords*padded(o.Columns))})
		end = o.Start + o.Rows*o.Columns
	}
	b.plain = append(b.plain, [2]int{end, len(sum)})
	return b, nil
}

// Add takes one record's factored gradient, which is as long as the sum, and its
// weight, from 0 to 1. A record of no weight takes a place in the block like any
// other, and goes through the same instructions and addresses with a scale of zero.
func (b *Block) Add(gradient []float32, weight float64) {
	if math.IsNaN(b.norm) || b.norm <= 0 {
		return
	}
	record := len(b.scales)
	var squares float64
	for _, p := range b.plain {
		squares += b.kernels.SumSquares(gradient[p[0]:p[1]])
	}
	for _, m := range b.matrices {
		column, row := m.Factors(gradient)
		heldColumn, heldRow := m.held(record)
		copy(heldColumn, column)
		copy(heldRow, row)
		squares += b.kernels.SumProductSquares(heldColumn, heldRow)
	}
	scale, bound, finite := scaling(squares, len(b.sum), b.norm, b.precision)
	scale *= weight

	for _, p := range b.plain {
		b.kernels.AddTruncated(b.sum[p[0]:p[1]], gradient[p[0]:p[1]], scale, bound, finite)
	}
	for _, m := range b.matrices {
		heldColumn, heldRow := m.held(record)
		keepIf(finite, heldColumn)
		keepIf(finite, heldRow)
	}
	b.scales, b.bound = append(b.scales, scale), bound
	if len(b.scales) == blockRecords {
		b.Flush()
	}
}

// keepIf clears the values unless keep is true, in the same time either way.
func keepIf(keep bool, values []float32) {
	mask := uint32(maskOf(keep))
	for i, value := range values {
		values[i] = math.Float32frombits(math.Float32bits(value) & mask)
	}
}

// Flush adds the matrices of the records that are held back.
func (b *Block) Flush() {
	if len(b.scales) == 0 {
		return
	}
	factors := make([]float32, len(b.scales), blockRecords)
	for _, m := range b.matrices {
		height, width := padded(m.Rows), padded(m.Columns)
		for first := 0; first < width; first += stripColumns {
			for i := range m.Rows {
				for r := range factors {
					factors[r] = m.columns[r*height+i]
				}
				// A row's padding adds zeros to whatever follows it in the sum.
				sum := b.sum[m.Start+i*m.Columns+first:]
				sum = sum[:min(len(sum), width-first, stripColumns)]
				b.kernels.AddProducts(sum, m.rows[first:], width, factors, b.scales, b.bound)
			}
		}
	}
	b.scales = b.scales[:0]
}
