package secure

// A digit's masses P are split exactly as P = coarse + ρ·Rest. Every lane draws from a cheap table of coarse and one
// more symbol, escape, of mass ρ. The few lanes that escape take a reserve: a precise draw from Rest.

import (
	"errors"
	"math/big"

	"github.com/coinfold/coinfold/internal/circuit"
	"github.com/coinfold/coinfold/mpc"
	"github.com/coinfold/coinfold/noise/internal/search"
)

// P is held in integers of this many bits beyond λ.
const massGuardBits = 64

// magnitudes is P.
type magnitudes struct {
	masses []*big.Int // they sum to 2^bits
	bits   int
	rough  []uint64 // the masses out of 2^roughBits, rounded down, which is enough to round them further
}

// A float64 holds exactBits.
const roughBits, exactBits = 62, 53

func newMagnitudes(r reals, d digit, lambda int) magnitudes {
	m := magnitudes{bits: lambda + massGuardBits}
	m.masses = roundMasses(r, r.halfGaussian(d.variance, 1<<d.width), m.bits)
	for _, mass := range m.masses {
		m.rough = append(m.rough, new(big.Int).Rsh(mass, uint(m.bits-roughBits)).Uint64())
	}
	return m
}

// coarse returns the coarse table's masses, out of 2^(width+mu). The last is the escape's.
func (m magnitudes) coarse(s search.Split) []uint64 {
	masses, left := make([]uint64, 1<<s.Width), uint64(1)<<(s.Width+s.Mu)
	for i := range len(masses) - 1 {
		masses[i] = m.rough[i] >> (roughBits - s.Width - s.Mu)
		left -= masses[i]
	}
	masses[len(masses)-1] = left
	return masses
}

// escapeRate returns ρ, exactly.
func (m magnitudes) escapeRate(s search.Split) float64 {
	return float64(m.coarse(s)[1<<s.Width-1]) / float64(uint64(1)<<(s.Width+s.Mu))
}

// tables returns the exact coarse table, and Rest's with a coin of restMu bits.
func (m magnitudes) tables(r reals, s search.Split, restMu int) (coarse, rest aliasTable) {
	var coarseMasses []*big.Int
	for _, mass := range m.coarse(s) {
		coarseMasses = append(coarseMasses, new(big.Int).SetUint64(mass))
	}
	remainders := make([]*big.Float, len(m.masses))
	for i, mass := range m.masses {
		remainder := new(big.Int)
		if i < len(coarseMasses)-1 {
			remainder.Lsh(coarseMasses[i], uint(m.bits-s.Width-s.Mu))
		}
		remainders[i] = r.new().SetInt(remainder.Sub(mass, remainder))
	}
	return shareOut(coarseMasses, s.Mu), newAliasTable(r, remainders, restMu)
}

// overflowBound is a sample's share of the chance that its group has more escapes than reserves:
// C(g, n+1)·ρ^(n+1) / g, for g lanes and n reserves. A shorter group's share is smaller.
//
// It only multiplies and divides, which all machines round alike. The last factor covers that rounding.
func overflowBound(pool mpc.Pool, rho float64) float64 {
	bound := 1 / float64(pool.Lanes)
	for i := range pool.Reserves + 1 {
		bound *= rho * float64(pool.Lanes-i) / float64(i+1)
	}
	return max(bound, 0x1p-1000) * (1 + 0x1p-40)
}

// addReserves gives the digits their tables, within what the plan's distance leaves of 2^-λ. Each digit gets an equal
// part of that: a half for overflow, and a quarter for the rounding of Rest. The rounding of P takes far less.
func (p *tablePlan) addReserves(lambda int, engine search.Engine) error {
	r := realsFor(lambda)
	part, _ := r.quo(r.sub(r.shift(r.int(1), -lambda), p.distance), r.int(int64(len(p.digits)))).Float64()
	all := make([]magnitudes, len(p.digits))
	for i, d := range p.digits {
		all[i] = newMagnitudes(r, d, lambda)
	}
	pool, splits := engine.Reserves(p.widths(), lambda,
		func(digit int, s search.Split) float64 { return all[digit].escapeRate(s) },
		func(pool circuit.Pool, rho float64) bool { return overflowBound(mpc.Pool(pool), rho) <= part/2 })
	return p.setReserves(lambda, all, mpc.Pool(pool), splits, part/4)
}

// setReserves takes any pool and splits that keep the whole distance within 2^-λ. The builder checks the pool's shape.
func (p *tablePlan) setReserves(lambda int, all []magnitudes, pool mpc.Pool, splits []search.Split, restError float64) error {
	if len(splits) != len(p.digits) || pool.Lanes < 1 || restError <= 0 {
		return errors.New("no pool of reserves is within the distance bound")
	}
	r := realsFor(lambda)
	p.pool = pool
	for i, s := range splits {
		if s.Width < 1 || s.Width > p.digits[i].width || s.Mu < 1 || s.Width+s.Mu > exactBits {
			return errors.New("a coarse table has an impossible shape")
		}
		p.setTables(r, i, all[i], s, restError)
	}
	if p.distance.Cmp(r.shift(r.int(1), -lambda)) > 0 {
		return errors.New("the digits' errors exceed the distance bound")
	}
	return nil
}

// setTables adds a digit's three remaining errors to the distance.
func (p *tablePlan) setTables(r reals, i int, m magnitudes, s search.Split, restError float64) {
	d, rho := &p.digits[i], m.escapeRate(s)
	restMu, rounding := 1, rho/4 // Rest's table is off by 2^-(μ+1) at most, and counts only where a lane escapes
	for rounding > restError {
		restMu, rounding = restMu+1, rounding/2
	}
	d.coarse, d.rest = m.tables(r, s, restMu)
	for _, term := range []*big.Float{big.NewFloat(overflowBound(p.pool, rho)), big.NewFloat(rounding), r.shift(r.int(1), d.width-m.bits)} {
		p.distance = r.add(p.distance, term)
	}
}
