package draft

// What a model is made of beside its columns: references, products, curves and the time.

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/coinfold/coinfold/dataset"
	"github.com/coinfold/coinfold/internal/format/table"
	"github.com/coinfold/coinfold/training"
)

const (
	// leastReference is the share under which a reference would widen the intervals of all other values.
	leastReference = 0.05
	// A curve has from fewestPieces to mostPieces. A fit pays for each in the width of every interval, and has the fewest.
	fewestPieces, mostPieces = 3, 24
)

// input returns the declaration of a column that has a role.
func (d *drafter) input(name string) dataset.Column {
	name = d.spelt(name)
	return d.Schema.Columns[slices.IndexFunc(d.Schema.Columns, func(c dataset.Column) bool { return c.Name == name })]
}

// reference is the value of a category that its others are compared with.
func (d *drafter) reference(c dataset.Column) (string, error) {
	codes := table.NewCodes(c.Values)
	for _, asked := range slices.Backward(d.options.References) {
		if d.spelt(asked.Column) != c.Name {
			continue
		}
		if at := codes.Find(asked.Value).Index; at >= 0 {
			return c.Values[at], nil
		}
		return "", fmt.Errorf("--reference gives %s the value %s, which the sample holds under ten times; choose among %s",
			table.Quote(c.Name), table.Quote(asked.Value), table.QuoteAll(c.Values))
	}
	seen, counts := d.seen[c.Name], make([]int, len(c.Values))
	for _, v := range seen.values {
		if at := codes.Find(v.text).Index; at >= 0 {
			counts[at] += v.count
		}
	}
	if float64(counts[0]) >= max(leastSeen, leastReference*float64(seen.present)) {
		return c.Values[0], nil
	}
	return c.Values[slices.Index(counts, slices.Max(counts))], nil
}

func (d *drafter) declareReferences() error {
	for _, c := range d.Schema.Columns {
		if c.IsCategory() && d.options.fits() {
			value, err := d.reference(c)
			if err != nil {
				return err
			}
			d.References = append(d.References, training.Reference{Column: c.Name, Value: value})
		}
	}
	return nil
}

// factors names the inputs that stand for a column in a product, and gives their range.
func (d *drafter) factors(c dataset.Column) (names []string, ends []float64) {
	if !c.IsCategory() {
		return []string{c.Name}, c.Range
	}
	reference, _ := d.reference(c) // declareReferences has seen any error
	for _, value := range c.Values {
		if value != reference || len(c.Values) == 1 {
			names = append(names, c.Name+" = "+value)
		}
	}
	return names, []float64{0, 1}
}

// addProducts gives each a range that holds every product of its factors.
func (d *drafter) addProducts() error {
	for _, product := range d.options.Products {
		left, right := d.input(product[0]), d.input(product[1])
		if left.Name == right.Name && left.IsCategory() {
			return fmt.Errorf("--product multiplies the category %s by itself; name two columns", table.Quote(left.Name))
		}
		firsts, a := d.factors(left)
		seconds, b := d.factors(right)
		corners := []float64{a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1]}
		for _, first := range firsts {
			for _, second := range seconds {
				d.Schema.Columns = append(d.Schema.Columns, dataset.Column{
					Name: first + " × " + second, Product: []string{first, second},
					Range: []float64{tidy(slices.Min(corners)), tidy(slices.Max(corners))},
				})
			}
		}
	}
	return nil
}

func (d *drafter) addCurves() error {
	pieces := fewestPieces
	if !d.options.fits() {
		shift := d.options.Epsilon / 4 // about the Gaussian shift that ε allows
		pieces = int(min(max(math.Sqrt(float64(cmp.Or(d.options.Records, d.rows))*shift)/8, fewestPieces), mostPieces))
	}
	for _, name := range d.options.Curved {
		name = d.spelt(name)
		knots := d.seen[name].knots(pieces)
		if len(knots) < 3 {
			return fmt.Errorf("--curved names %s, which has too few values to bend at; remove it there", table.Quote(name))
		}
		for i := range len(knots) - 2 {
			d.Schema.Columns = append(d.Schema.Columns, dataset.Column{
				Name: fmt.Sprintf("%s: bend at %s", name, decimal(knots[i+1])), Curve: name, Knots: knots[i : i+3], Range: []float64{0, 1},
			})
		}
	}
	return nil
}

// knots lie at equal steps of the cumulative √(mass × width), since plain quantiles would miss
// a long tail. They are rounded, and each piece has a value of the sample beyond its start.
func (p profile) knots(pieces int) (knots []float64) {
	const parts, thin = 50, 0.005 // of equal mass; and the ends, which hold too little to bend at
	edges, lengths := []float64{p.quantile(thin)}, []float64{0}
	for i := range parts {
		edges = append(edges, p.quantile(min(float64(i+1)/parts, 1-thin)))
		lengths = append(lengths, lengths[i]+math.Sqrt(edges[i+1]-edges[i]))
	}
	if lengths[parts] == 0 {
		return nil
	}
	var exact []float64
	for k, i := 0, 0; k <= pieces; k++ {
		length := lengths[parts] * (0.01 + 0.98*float64(k)/float64(pieces))
		for lengths[i+1] < length {
			i++
		}
		exact = append(exact, edges[i]+(edges[i+1]-edges[i])*(length-lengths[i])/(lengths[i+1]-lengths[i]))
	}
	for k, knot := range exact {
		before, after := max(k, 1), min(k+1, pieces)
		step := roundStep(min(exact[before]-exact[before-1], exact[after]-exact[after-1]) / 4)
		knot = tidy(step * math.Round(knot/step))
		// Without a value on either side of a bend, its effect could not be told from the others'.
		between := func(v value) bool { return v.number > knots[len(knots)-1] && v.number <= knot }
		if k == 0 || p.share(between) > 0 {
			knots = append(knots, knot)
		}
	}
	return knots
}

// declareTime makes the last column the time. Its range passes the horizon, so that a later
// event is not read as one at the horizon.
func (d *drafter) declareTime() {
	c := &d.Schema.Columns[len(d.Schema.Columns)-1]
	seen := d.seen[c.Name]
	top := cmp.Or(max(seen.quantile(0.99), 0), c.Range[1])
	step := roundStep(top / 25)
	d.Schema.Time, d.Horizon = c.Name, cmp.Or(d.options.Horizon, tidy(step*math.Round(top/step)))
	if d.Horizon >= c.Range[1] {
		step = roundStep(d.Horizon / 8)
		c.Range[1] = tidy(step * (math.Round(d.Horizon/step) + 1))
	}
	if d.options.Horizon > seen.quantile(1) {
		d.warn("the horizon of %g is past all follow-up in the sample; check that it has the unit of %s", d.Horizon, table.Quote(c.Name))
	}
	if seen.quantile(0) < 0 && len(c.Days) == 0 {
		d.warn("the time %s is negative in some rows, which are read as 0; to leave them out, add --where '%[2]s >= 0'", table.Quote(c.Name), c.Name)
	}
}
